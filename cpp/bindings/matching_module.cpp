#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <climits>

#include "bindings/isa_argument.hpp"
#include "matching/matcher.hpp"

namespace py = pybind11;

namespace ars {
namespace {

template <typename Value>
using Rows = py::array_t<Value, py::array::c_style>;

template <typename Value>
Descriptors<Value> view(const Rows<Value>& rows) {
  if (rows.ndim() != 2) throw std::invalid_argument("descriptors must have shape (N, length)");
  const auto extent = [&](int axis) {
    return static_cast<int>(std::min<py::ssize_t>(rows.shape(axis), INT_MAX));
  };
  return {rows.data(), extent(0), extent(1)};
}

template <typename Value>
py::tuple match(const Rows<Value>& first, const Rows<Value>& second, const std::string& isa_name,
                int threads) {
  const Descriptors<Value> set1 = view(first), set2 = view(second);
  const Isa isa = isa_from_name(isa_name);
  std::vector<DescriptorMatch> matches;
  {
    py::gil_scoped_release release;
    matches = match_descriptors(set1, set2, isa, threads);
  }
  const auto count = static_cast<py::ssize_t>(matches.size());
  py::array_t<std::int64_t> indices({count, py::ssize_t{2}});
  py::array_t<float> ratios(count);
  std::int64_t* index = indices.mutable_data();
  float* ratio = ratios.mutable_data();
  for (const DescriptorMatch& found : matches) {
    *index++ = found.index1;
    *index++ = found.index2;
    *ratio++ = found.snn_ratio;
  }
  return py::make_tuple(indices, ratios);
}

}  // namespace
}  // namespace ars

PYBIND11_MODULE(_matching, module) {
  using namespace pybind11::literals;
  module.doc() = "Internal: mutual nearest-neighbour matching of descriptors.";
  module.attr("MAX_DESCRIPTORS") = ars::kMaxDescriptors;
  module.def("match", &ars::match<float>, "first"_a.noconvert(), "second"_a.noconvert(),
             "isa"_a = "auto", "threads"_a = 1);
  module.def("match", &ars::match<std::uint8_t>, "first"_a.noconvert(), "second"_a.noconvert(),
             "isa"_a = "auto", "threads"_a = 1);
}
