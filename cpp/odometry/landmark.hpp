// Landmarks, their observations, and the residuals that tracking and bundle adjustment share.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "odometry/pose.hpp"

namespace ars::odometry {

// The stereographic projection is the image plane here: it preserves angles, so that noise stays
// round, and it holds the rays of a fisheye lens. Near the axis its unit is the radian.
inline Vector2d to_plane(const Vector3d& ray) { return 2 * ray.head<2>() / (ray.norm() + ray.z()); }

inline Vector3d to_ray(const Vector2d& point) {
  const double squared = point.squaredNorm() / 4;
  return Vector3d(point.x(), point.y(), 1 - squared) / (1 + squared);
}

// The same without the lens's error.
inline Vector3d to_ray(const Vector2d& point, const Pose& pose) {
  return to_ray(point / pose.stretch(point));
}

struct Keypoint {
  Vector2d point;
  double spread = 1;  // its noise, over that of a typical keypoint
  // From depth or stereo. The weight is one over the variance, and zero without a measurement.
  double inverse_range = 0, range_weight = 0;
};

struct Observation {
  int keyframe;
  Keypoint keypoint;
};

// The point anchor + axes * (x, y, 1) / z. Inverse depth (Civera, Davison and Montiel, 2008) keeps
// the residuals nearly linear for points that are far away or not yet triangulated.
struct Landmark {
  Vector3d anchor;
  Matrix3d axes;
  Vector3d state;
  Matrix3d covariance;
  // Until parallax or a range says more, z has a prior: the guess, give or take as much.
  double guess = 1;
  bool is_triangulated = false;
  double spread = 1;  // a factor on its keypoints' noise, learnt from their residuals
  std::vector<Observation> observations;

  // Towards the point, times z.
  Vector3d direction_from(const Vector3d& centre) const {
    return axes * Vector3d(state.x(), state.y(), 1) + state.z() * (anchor - centre);
  }
  // How fast that changes, as the moving camera sees it.
  Vector3d flow(const Pose& pose, const Vector3d& direction) const {
    return direction.cross(pose.velocity.tail<3>()) - state.z() * pose.velocity.head<3>();
  }
  // Towards the point at the moment when the shutter passes `seen`, in the axes of the pose.
  Vector3d direction_from(const Pose& pose, const Vector2d& seen) const {
    const Vector3d direction = direction_from(pose.centre);
    const double delay = pose.readout.dot(seen);
    return delay == 0 ? direction : Vector3d(direction + delay * flow(pose, direction));
  }
  Vector3d position() const { return anchor + direction_from(anchor) / state.z(); }
};

// Where a camera expects a landmark: the point on the plane, then the inverse range.
// `seen` is about where in the image, which tells the moment.
inline Vector3d project(const Landmark& landmark, const Pose& pose,
                        const Vector2d& seen = Vector2d::Zero()) {
  const Vector3d ray = pose.rotation.transpose() * landmark.direction_from(pose, seen);
  const double length = ray.norm(), factor = 2 / (length + ray.z());
  const Vector2d point = factor * ray.head<2>(), bent = pose.stretch(point) * point;
  return {bent.x(), bent.y(), landmark.state.z() / length};
}

// The same, with derivatives. They leave out the small effects of the readout and the lens.
struct Projection {
  Vector3d direction, value;
  Matrix3d by_direction, by_state;

  EIGEN_ALWAYS_INLINE Projection(const Landmark& landmark, const Pose& pose, const Vector2d& seen)
      : direction(landmark.direction_from(pose, seen)) {
    const Vector3d ray = pose.rotation.transpose() * direction;
    const double length = ray.norm(), inverse = 1 / length, half = 1 / (length + ray.z());
    value = {2 * half * ray.x(), 2 * half * ray.y(), landmark.state.z() * inverse};
    const Vector3d outward = half * (inverse * direction + pose.rotation.col(2));
    by_direction.row(0) = 2 * half * pose.rotation.col(0) - value.x() * outward;
    by_direction.row(1) = 2 * half * pose.rotation.col(1) - value.y() * outward;
    by_direction.row(2) = -value.z() * inverse * inverse * direction;
    by_state.leftCols<2>() = by_direction * landmark.axes.leftCols<2>();
    by_state.col(2) = by_direction * (landmark.anchor - pose.centre);
    by_state(2, 2) += inverse;
    value.head<2>() *= pose.stretch(value.head<2>());
  }

  // Transposed: one column for each value.
  Eigen::Matrix<double, 6, 3> by_pose(double inverse_depth) const {
    Eigen::Matrix<double, 6, 3> result;
    for (int row = 0; row < 3; ++row) {
      const Vector3d gradient = by_direction.row(row);
      result.col(row) << -inverse_depth * gradient, gradient.cross(direction);
    }
    return result;
  }
};

inline Vector3d residual(const Keypoint& seen, const Vector3d& expected) {
  return Vector3d(seen.point.x(), seen.point.y(), seen.inverse_range) - expected;
}

// The Cauchy loss of a squared residual in standard deviations, and its derivative. The width
// gives 95% efficiency on Gaussian noise.
constexpr double kCauchyWidth = 2.385 * 2.385;
inline double cauchy_loss(double squared) {
  return kCauchyWidth * std::log(1 + squared / kCauchyWidth);
}
inline double cauchy_weight(double squared) { return kCauchyWidth / (kCauchyWidth + squared); }

// A squared residual in standard deviations beyond which a match is dropped. Keypoints' errors
// have heavy tails, so this is far above the chi-squared quantiles.
constexpr double kOutlier = 25;

inline double quantile(std::vector<double> values, double share, double if_empty = 0) {
  if (values.empty()) return if_empty;
  const auto at = values.begin() + static_cast<std::ptrdiff_t>(share * (values.size() - 1));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

}  // namespace ars::odometry
