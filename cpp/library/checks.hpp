// The library's checks of its input. Python makes the same ones in its own layer.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "ars_magsac/ars_magsac.hpp"
#include "geometry/camera.hpp"
#include "matching/matcher.hpp"

namespace ars_magsac {

inline void require(bool holds, const std::string& otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

// Where the numbers of a column start, or null for an empty one.
template <typename Value>
const double* optional_column(const char* name, const std::vector<Value>& values,
                              std::size_t count) {
  if (values.empty()) return nullptr;
  if (values.size() != count) {
    throw std::invalid_argument(std::string(name) + " must have " + std::to_string(count) +
                                " rows, not " + std::to_string(values.size()));
  }
  return reinterpret_cast<const double*>(values.data());
}

template <typename Value>
const double* column(const char* name, const std::vector<Value>& values, std::size_t count) {
  if (count > 0 && values.empty()) throw std::invalid_argument(std::string(name) + " is empty");
  return optional_column(name, values, count);
}

int checked_count(std::size_t matches);
const double* size_column(const char* name, const std::vector<double>& sizes, std::size_t count);
void check(const ImageSize& size);
void check(const Camera& camera);
ars::Camera core_camera(const Camera& camera);
// Of features that have points.
ars::Descriptors<float> descriptors_of(const Features& features);
void check(const Options& options);
void check_pose(const Eigen::Matrix3d& R, const Eigen::Vector3d& t);

}  // namespace ars_magsac
