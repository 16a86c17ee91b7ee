// Reads the Python layer's checked objects.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>

#include "bindings/isa_argument.hpp"
#include "estimation/estimate.hpp"

namespace ars {

namespace py = pybind11;

using DoubleArray = py::array_t<double, py::array::c_style | py::array::forcecast>;

// Holds the arrays whose memory the core reads while the GIL is released.
class Borrowed {
 public:
  // Null for None. The size is checked again here, because attributes can be reassigned.
  const double* data(const py::handle& value, const char* name, py::ssize_t size) {
    if (value.is_none()) return nullptr;
    const DoubleArray& array = arrays_.emplace_back(DoubleArray::ensure(value));
    if (!array || array.size() != size) {
      throw std::invalid_argument(std::string(name) + " must hold " + std::to_string(size) +
                                  " numbers");
    }
    return array.data();
  }

  MatchTable table(const py::handle& matches) {
    MatchTable read;
    read.count = static_cast<int>(py::len(matches.attr("points1")));
    const auto column = [&](const char* name, int width = 1) {
      return data(matches.attr(name), name, py::ssize_t{read.count} * width);
    };
    read.points1 = column("points1", 2);
    read.points2 = column("points2", 2);
    read.snn_ratio = column("snn_ratio");
    read.score = column("score");
    read.scale1 = column("scale1");
    read.scale2 = column("scale2");
    read.angle1 = column("angle1");
    read.angle2 = column("angle2");
    if (!read.points2 || !read.scale1 != !read.scale2 || !read.angle1 != !read.angle2) {
      throw std::invalid_argument("matches: a column is there for one image only");
    }
    return read;
  }

  // `value` is None, a PriorModel or an array.
  Prior prior(const py::handle& value, bool ranks, int count) {
    if (py::isinstance<py::array>(value)) return {data(value, "prior", count), nullptr, ranks};
    return {nullptr, value.is_none() ? nullptr : value.cast<const PriorModel*>(), ranks};
  }

 private:
  std::vector<DoubleArray> arrays_;
};

template <int kRows, int kColumns>
Eigen::Matrix<double, kRows, kColumns> read_matrix(const DoubleArray& array, const char* name) {
  if (array.size() != kRows * kColumns) {
    throw std::invalid_argument(std::string(name) + " must hold " +
                                std::to_string(kRows * kColumns) + " numbers");
  }
  return Eigen::Map<const Eigen::Matrix<double, kColumns, kRows>>(array.data()).transpose();
}

inline Camera read_camera(const py::handle& camera) {
  const DoubleArray intrinsics(camera.attr("K")), distortion(camera.attr("distortion"));
  if (intrinsics.size() != 9) throw std::invalid_argument("K must be a 3 x 3 matrix");
  Camera read{Matrix3(intrinsics.data()).transpose(), camera.attr("width").cast<double>(),
              camera.attr("height").cast<double>(),
              camera.attr("distortion_model").cast<std::string>() == "equidistant"};
  std::copy_n(distortion.data(), std::min<py::ssize_t>(distortion.size(), 8),
              read.distortion.begin());
  return read;
}

inline SamplerKind sampler_from_name(const std::string& name) {
  if (name == "ar") return SamplerKind::adaptive_reordering;
  if (name == "uniform") return SamplerKind::uniform;
  if (name == "prosac") return SamplerKind::prosac;
  if (name == "importance") return SamplerKind::importance;
  throw std::invalid_argument("sampler: there is none named '" + name + "'");
}

template <typename Derived>
py::array_t<double> to_array(const Eigen::MatrixBase<Derived>& matrix) {
  constexpr int kRows = Derived::RowsAtCompileTime, kColumns = Derived::ColsAtCompileTime;
  auto array = kColumns == 1 ? py::array_t<double>(kRows) : py::array_t<double>({kRows, kColumns});
  Eigen::Map<Eigen::Matrix<double, kColumns, kRows>>{array.mutable_data()} = matrix.transpose();
  return array;
}

// The fields that every Python result has.
inline py::dict common_fields(const Estimate& found) {
  py::array_t<bool> inliers(static_cast<py::ssize_t>(found.inliers.size()));
  std::copy(found.inliers.begin(), found.inliers.end(), inliers.mutable_data());
  py::dict fields;
  fields["status"] = static_cast<int>(found.status);
  fields["inliers"] = inliers;
  fields["probability"] = found.probability;
  if (!found.evidence.empty()) {
    fields["evidence"] =
        py::array_t<double>(static_cast<py::ssize_t>(found.evidence.size()), found.evidence.data());
  }
  fields["iterations"] = found.iterations;
  fields["prior_time"] = found.prior_time;
  fields["estimation_time"] = found.estimation_time;
  return fields;
}

void bind_absolute(py::module_& module);
void bind_arrays(py::module_& module);
void bind_motion(py::module_& module);
void bind_parts(py::module_& module);

}  // namespace ars
