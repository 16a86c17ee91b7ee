#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <climits>
#include <memory>
#include <optional>

#include "bindings/isa_argument.hpp"
#include "features/corners.hpp"
#include "features/sift.hpp"

namespace py = pybind11;

namespace ars {
namespace {

using Pixels = py::array_t<std::uint8_t, py::array::c_style>;

GreyImage view(const std::optional<Pixels>& array) {
  if (!array) return {};
  if (array->ndim() != 2 || array->size() > INT_MAX) {
    throw std::invalid_argument("an image must have shape (height, width), and under 2^31 pixels");
  }
  const int width = static_cast<int>(array->shape(1));
  return {array->data(), width, static_cast<int>(array->shape(0)), width};
}

// Rows of `columns` floats, in the vector's own memory.
template <typename Value>
py::array_t<float> as_table(std::vector<Value>&& values, py::ssize_t columns) {
  using Vector = std::vector<Value>;
  auto vector = std::make_unique<Vector>(std::move(values));
  const py::capsule owner(vector.get(), [](void* held) { delete static_cast<Vector*>(held); });
  const Vector& held = *vector.release();
  const auto floats = static_cast<py::ssize_t>(held.size() * sizeof(Value) / sizeof(float));
  return py::array_t<float>({floats / columns, columns},
                            reinterpret_cast<const float*>(held.data()), owner);
}

py::tuple sift(const Pixels& image, const std::optional<Pixels>& mask, int max_features, bool root,
               const std::string& isa_name, int threads) {
  const GreyImage pixels = view(image), allowed = view(mask);
  const Isa isa = isa_from_name(isa_name);
  SiftFeatures found;
  {
    py::gil_scoped_release release;
    found = detect_sift(pixels, allowed, {max_features, root, threads}, isa);
  }
  return py::make_tuple(as_table(std::move(found.keypoints), 4),
                        as_table(std::move(found.descriptors), kSiftLength));
}

py::array_t<float> corners(const Pixels& level, const Pixels& image,
                           const std::optional<Pixels>& mask, int count,
                           const std::string& isa_name) {
  const GreyImage pixels = view(level), whole = view(image);
  const GreyImage area = mask ? view(mask) : GreyImage{nullptr, whole.width, whole.height};
  const Isa isa = isa_from_name(isa_name);
  std::vector<Corner> found;
  {
    py::gil_scoped_release release;
    found = detect_corners(pixels, area, count, isa);
  }
  return as_table(std::move(found), 3);
}

}  // namespace
}  // namespace ars

PYBIND11_MODULE(_features, module) {
  using namespace pybind11::literals;
  module.doc() = "Internal: SIFT (x, y, size, angle; descriptors) and corners (x, y, angle).";
  module.def("sift", &ars::sift, "image"_a, "mask"_a, "max_features"_a, "root"_a, "isa"_a = "auto",
             "threads"_a = 1);
  module.def("corners", &ars::corners, "level"_a, "image"_a, "mask"_a, "count"_a, "isa"_a = "auto");
}
