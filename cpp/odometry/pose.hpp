// Rigid transforms, and their errors in ROS's order: position, then angles about fixed axes.
#pragma once

#include <Eigen/Dense>

#include "geometry/linear.hpp"

namespace ars::odometry {

using Eigen::Matrix2d;
using Eigen::Matrix3d;
using Eigen::Vector2d;
using Eigen::Vector3d;
using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;

// A body in a frame. A change is a shift, then a turn about the frame's axes.
struct Pose {
  Matrix3d rotation = Matrix3d::Identity();
  Vector3d centre = Vector3d::Zero();
  // A rolling shutter takes each point of the image `readout.dot(point)` seconds after the centre,
  // while the camera moves on by `velocity`: a change a second.
  Vector2d readout = Vector2d::Zero();
  Vector6d velocity = Vector6d::Zero();
  // The lens puts a point p of the image plane at p (1 + lens[0] + lens[1] |p|^2): what its
  // calibration has left of the focal length and the radial distortion.
  Vector2d lens = Vector2d::Zero();

  double stretch(const Vector2d& point) const {
    return 1 + lens[0] + lens[1] * point.squaredNorm();
  }
  Pose moved(const Vector6d& change) const;
  // The inverse of `moved`.
  Vector6d change_to(const Pose& other) const;

  Pose operator*(const Pose& step) const;
  Vector3d operator*(const Vector3d& point) const { return rotation * point + centre; }
  Pose inverse() const;
  Pose scaled(double factor) const { return {rotation, factor * centre}; }
};

Eigen::Matrix4d to_matrix(const Pose& pose);
// Rounds to 2^-32. That takes away what a message or a check has done to the last bits.
inline double rounded(double value) { return std::round(value * 0x1p32) * 0x1p-32 + 0.0; }
// Of a matrix that is nearly one, after that rounding.
Matrix3d exact_rotation(const Matrix3d& matrix);
Vector3d rotation_vector(const Matrix3d& rotation);
Matrix3d rotation_by(const Vector3d& turn);
Matrix3d left_jacobian(const Vector3d& turn);
// The least rotation that takes one direction to the other.
Matrix3d turn_between(const Vector3d& from, const Vector3d& to);

// Where a constant body twist (linear, angular) leads in unit time, and the inverse of that.
Pose exp_twist(const Vector6d& twist);
Vector6d log_twist(const Pose& pose);

// Takes an error or a twist into other axes, and its linear part into another unit.
Matrix6d turned(const Matrix3d& rotation, double unit = 1);
// Takes a body's error or twist to that of a point fixed to it at `offset`.
Matrix6d lever(const Vector3d& offset);
Matrix6d propagate(const Matrix6d& jacobian, const Matrix6d& covariance);
Matrix6d diagonal(double linear, double angular);

}  // namespace ars::odometry
