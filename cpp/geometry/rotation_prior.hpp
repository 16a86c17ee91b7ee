// What another sensor knows of the rotation R in x2 = R x1 + t.
#pragma once

#include <optional>

#include "geometry/linear.hpp"

namespace ars {

struct RotationPrior {
  Matrix3 rotation;             // with gravity, one of the rotations that agree with it
  std::optional<Vector3> axis;  // gravity in view 2; a turn about it is free
  double sigma;                 // about each other axis, in radians

  // Removes the rounding of a printed matrix.
  static RotationPrior from_rotation(const Matrix3& rotation, double sigma);
  // `sigma` is that of each view's direction.
  static RotationPrior from_gravity(const Vector3& down1, const Vector3& down2, double sigma);

  // The least turn, on the left, from a rotation that agrees with the prior to this one.
  Vector3 error(const Matrix3& estimate) const;
  // Projects a turn onto the axes that the prior knows about.
  Matrix3 known_axes() const;
  // The squared Mahalanobis distance.
  double surprise(const Matrix3& estimate) const {
    return error(estimate).squaredNorm() / (sigma * sigma);
  }
};

}  // namespace ars
