// "On-manifold preintegration for real-time visual-inertial odometry" (Forster, Carlone, Dellaert
// and Scaramuzza, 2017).
#pragma once

#include "odometry/imu_log.hpp"

namespace ars::odometry {

inline const Vector3d kGravity(0, 0, -9.81);

// The IMU in a frame with z up.
struct Body {
  Pose pose;
  Vector3d velocity = Vector3d::Zero();
  Vector6d bias = Vector6d::Zero();  // the gyroscope's, then the accelerometer's

  Body after(const ImuPieces& pieces, const Vector3d& gravity = kGravity) const;
};

// Errors are ordered: a turn on the right, velocity, position.
struct Preintegration {
  double seconds = 0;
  Body change;  // from rest at the origin, without gravity, and with the bias that was assumed
  Eigen::Matrix<double, 9, 6> by_bias = Eigen::Matrix<double, 9, 6>::Zero();
  Eigen::Matrix<double, 9, 9> covariance = Eigen::Matrix<double, 9, 9>::Zero();

  Preintegration() = default;
  Preintegration(const ImuPieces& pieces, const Vector6d& bias);
};

}  // namespace ars::odometry
