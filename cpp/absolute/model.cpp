#include "absolute/model.hpp"

namespace ars {
namespace {

Matrix3 mirror_along(const Vector3& direction) {
  return Matrix3::Identity() - 2 / direction.squaredNorm() * direction * direction.transpose();
}

}  // namespace

MapPose MapPose::from(const Solution& solution) {
  return {Matrix3(solution.matrix).transpose(), Vector3(solution.pivot), Vector3(solution.epipole)};
}

Solution MapPose::solution() const {
  Solution written{};
  Eigen::Map<Matrix3>{written.matrix} = rotation.transpose();
  Eigen::Map<Vector3>{written.pivot} = pivot;
  Eigen::Map<Vector3>{written.epipole} = seen;
  return written;
}

KernelModel MapPose::kernel() const {
  KernelModel model{};
  model.relation = Relation::projection;
  model.ratio = static_cast<float>(seen.norm());
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) model.matrix[3 * i + j] = static_cast<float>(rotation(i, j));
    model.epipole[i] = static_cast<float>(seen[i]);
    const SplitCoordinate parts = split(pivot[i]);
    model.pivot_high[i] = parts.high;
    model.pivot_low[i] = parts.low;
  }
  return model;
}

MapPose MapPose::moved(const Vector<kParameters>& step) const {
  return {small_rotation(step.head<3>()) * rotation, pivot, seen + seen.norm() * step.tail<3>()};
}

Vector<6> MapPose::motion_to(const MapPose& other) const {
  const Matrix3 relative = other.rotation * rotation.transpose();
  const Eigen::AngleAxisd turn(relative);
  return (Vector<6>() << turn.angle() * turn.axis(), other.to_camera(pivot) - relative * seen)
      .finished();
}

double MapPose::distance_to(const MapPose& other) const {
  return std::sqrt((rotation - other.rotation).squaredNorm() +
                   (other.to_camera(pivot) - seen).squaredNorm() / seen.squaredNorm());
}

MapPose MapPose::with_plane_flipped(const Vector3& normal) const {
  return {mirror_along(seen) * rotation * mirror_along(normal), pivot, seen};
}

}  // namespace ars
