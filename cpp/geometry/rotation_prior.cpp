#include "geometry/rotation_prior.hpp"

namespace ars {
namespace {

Eigen::AngleAxisd least_turn(const Vector3& from, const Vector3& to) {
  const Vector3 normal = from.cross(to);
  const double sine = normal.norm();
  return {std::atan2(sine, from.dot(to)),
          sine > 1e-12 ? Vector3(normal / sine) : from.unitOrthogonal()};
}

}  // namespace

RotationPrior RotationPrior::from_rotation(const Matrix3& rotation, double sigma) {
  return {Eigen::Quaterniond(rotation).normalized().toRotationMatrix(), std::nullopt, sigma};
}

RotationPrior RotationPrior::from_gravity(const Vector3& down1, const Vector3& down2,
                                          double sigma) {
  const Vector3 axis = down2.stableNormalized();
  return {least_turn(down1.stableNormalized(), axis).toRotationMatrix(), axis,
          std::sqrt(2.0) * sigma};
}

Vector3 RotationPrior::error(const Matrix3& estimate) const {
  const Matrix3 excess = estimate * rotation.transpose();
  const Eigen::AngleAxisd turn =
      axis ? least_turn(*axis, excess * *axis) : Eigen::AngleAxisd(excess);
  return turn.angle() * turn.axis();
}

Matrix3 RotationPrior::known_axes() const {
  if (!axis) return Matrix3::Identity();
  return Matrix3::Identity() - *axis * axis->transpose();
}

}  // namespace ars
