// Turns pixels into rays, for the distortion models of ROS.
#pragma once

#include <array>
#include <optional>

#include "geometry/linear.hpp"

namespace ars {

struct Camera {
  Matrix3 intrinsics;
  double width, height;
  bool is_equidistant = false;
  // k1 k2 p1 p2 k3 k4 k5 k6, or k1 to k4 if equidistant.
  std::array<double, 8> distortion = {};
  bool is_stereographic = false;  // no real lens: the odometry keeps its rays on that plane

  // Stands in for an unknown camera. It only conditions the coordinates.
  static Camera centred(double width, double height);

  // Without distortion, and with too little skew to change the length of a residual.
  bool is_pinhole() const;
  double focal_length() const { return (intrinsics(0, 0) + intrinsics(1, 1)) / 2; }

  // The unit ray, then its derivatives by the pixel's column and row. Empty outside the region in
  // which the distortion has an inverse.
  std::optional<Matrix3> ray_and_derivatives(const Vector2& pixel) const;
  // The unit ray alone, or NaN.
  Vector3 ray(const Vector2& pixel) const;
  // The inverse of `ray`.
  Vector2 pixel(const Vector3& ray) const;
};

}  // namespace ars
