// Similarity transforms, and uncertain relations between two cameras.
#pragma once

#include "odometry/pose.hpp"

namespace ars::slam {

using Eigen::Matrix3d;
using Eigen::Vector2d;
using Eigen::Vector3d;
using Vector7d = Eigen::Matrix<double, 7, 1>;
using Matrix7d = Eigen::Matrix<double, 7, 7>;

// A body in a frame. A change is a shift and a turn along the frame's axes, then the log scale.
struct Similarity {
  Eigen::Quaterniond rotation = Eigen::Quaterniond::Identity();
  Vector3d centre = Vector3d::Zero();
  double scale = 1;  // the body's unit of length, in the frame's

  static Similarity of(const odometry::Pose& pose, double scale = 1) {
    return {Eigen::Quaterniond(pose.rotation).normalized(), pose.centre, scale};
  }
  odometry::Pose rigid() const { return {rotation.toRotationMatrix(), centre}; }

  Vector3d operator*(const Vector3d& point) const { return scale * (rotation * point) + centre; }
  Similarity operator*(const Similarity& step) const;
  Similarity inverse() const;
  Similarity moved(const Vector7d& change) const;
  // The inverse of `moved`.
  Vector7d change_to(const Similarity& other) const;
};

// The derivatives of first * second.
Matrix7d by_first(const Similarity& first, const Similarity& second);
Matrix7d by_second(const Similarity& first);

// One camera in another's frame.
struct Relation {
  Similarity value;
  Matrix7d covariance = Matrix7d::Zero();

  Relation operator*(const Relation& step) const;
  Relation inverse() const;
  // The squared Mahalanobis distance to an independent measurement of the same.
  double distance_to(const Relation& other) const;
  // The Kalman update with one.
  Relation fused(const Relation& other) const;
};

}  // namespace ars::slam
