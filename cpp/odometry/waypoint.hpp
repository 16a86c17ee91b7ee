// What the odometry has reported for a frame, and how one frame follows from another.
#pragma once

#include "odometry/odometer.hpp"
#include "odometry/verdict.hpp"

namespace ars::odometry {

constexpr double kGuessError = 0.5;  // of a length that only assumes a constant speed

// A step's length. The error of the log scale becomes `kept` times the last one, plus noise of
// variance `added`. `variance` is what this step alone suffers, in the length's unit squared.
struct Length {
  double value = 0, kept = 1, added = 0, variance = 0;
  Guess guess = Guess::none;

  // `variance` lies along the step; without one, in every direction.
  Matrix3d covariance(const Vector3d& step) const {
    const Vector3d along = step.normalized();
    return variance *
           (along.isZero() ? Matrix3d(Matrix3d::Identity()) : Matrix3d(along * along.transpose()));
  }
};

// The camera in the first camera's frame.
struct Waypoint {
  Moment moment;
  Pose pose;
  Matrix6d covariance = Matrix6d::Zero();  // of the images' share of the error
  // Of the lengths' share, over the position and the log scale: an error of scale outlasts a step.
  Eigen::Matrix4d scale_covariance = Eigen::Matrix4d::Zero();
  double travelled = 0;  // in a map
  // Waypoints of one segment are joined by images. Coasting starts another, with a higher number.
  std::int64_t segment = 0;
  std::optional<Reading> reading;

  // The waypoint at `step` from this one. `noise` is the step's covariance, in these axes.
  Waypoint followed_by(const Moment& next, const Pose& step, const Matrix6d& noise,
                       const Length& length) const {
    const Vector3d offset = pose.rotation * step.centre;
    const Eigen::Vector4d by_scale = offset.homogeneous();
    Eigen::Matrix4d jacobian = Eigen::Matrix4d::Identity();
    jacobian.col(3) = length.kept * by_scale;
    Eigen::Matrix4d lengths = jacobian * scale_covariance * jacobian.transpose() +
                              length.added * by_scale * by_scale.transpose();
    lengths.topLeftCorner<3, 3>() += length.covariance(offset);
    const Matrix6d images =
        propagate(lever(offset), covariance) + propagate(turned(pose.rotation), noise);
    return {next, pose * step, images, lengths, travelled, segment, std::nullopt};
  }
};

}  // namespace ars::odometry
