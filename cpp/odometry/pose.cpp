#include "odometry/pose.hpp"

namespace ars::odometry {
namespace {

// Through quaternions, so that rounding never shears a long chain.
Matrix3d compose(const Eigen::Quaterniond& first, const Matrix3d& second) {
  return (first * Eigen::Quaterniond(second)).normalized().toRotationMatrix();
}

}  // namespace

Pose Pose::moved(const Vector6d& change) const {
  const Eigen::Quaterniond turn(1, change[3] / 2, change[4] / 2, change[5] / 2);
  return {compose(turn, rotation), centre + change.head<3>(), readout, velocity, lens};
}

Vector6d Pose::change_to(const Pose& other) const {
  Vector6d change;
  change << other.centre - centre, rotation_vector(other.rotation * rotation.transpose());
  return change;
}

Pose Pose::operator*(const Pose& step) const {
  return {compose(Eigen::Quaterniond(rotation), step.rotation), *this * step.centre};
}

Pose Pose::inverse() const { return {rotation.transpose(), -rotation.transpose() * centre}; }

Eigen::Matrix4d to_matrix(const Pose& pose) {
  Eigen::Matrix4d matrix = Eigen::Matrix4d::Identity();
  matrix.topRows<3>() << pose.rotation, pose.centre;
  return matrix;
}

Matrix3d exact_rotation(const Matrix3d& matrix) {
  return Eigen::Quaterniond(Matrix3d(matrix.unaryExpr(&rounded))).normalized().toRotationMatrix();
}

Vector3d rotation_vector(const Matrix3d& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

Matrix3d left_jacobian(const Vector3d& turn) {
  const double angle = turn.norm();
  const Matrix3d cross = skew(turn);
  if (angle < 1e-4) return Matrix3d::Identity() + cross / 2 + cross * cross / 6;
  return Matrix3d::Identity() + 2 * std::pow(std::sin(angle / 2) / angle, 2) * cross +
         (angle - std::sin(angle)) / std::pow(angle, 3) * cross * cross;
}

Matrix3d rotation_by(const Vector3d& turn) {
  return Eigen::AngleAxisd(turn.norm(), turn.normalized()).toRotationMatrix();
}

Matrix3d turn_between(const Vector3d& from, const Vector3d& to) {
  const Vector3d axis = from.cross(to);
  const double angle = std::atan2(axis.norm(), from.dot(to));
  return rotation_by(angle * (axis.isZero(1e-12) ? from.unitOrthogonal() : axis.normalized()));
}

Pose exp_twist(const Vector6d& twist) {
  const Matrix3d jacobian = left_jacobian(twist.tail<3>());
  return {Matrix3d::Identity() + skew(twist.tail<3>()) * jacobian, jacobian * twist.head<3>()};
}

Vector6d log_twist(const Pose& pose) {
  const Vector3d turn = rotation_vector(pose.rotation);
  return (Vector6d() << left_jacobian(turn).inverse() * pose.centre, turn).finished();
}

Matrix6d turned(const Matrix3d& rotation, double unit) {
  Matrix6d both = Matrix6d::Zero();
  both.topLeftCorner<3, 3>() = unit * rotation;
  both.bottomRightCorner<3, 3>() = rotation;
  return both;
}

Matrix6d lever(const Vector3d& offset) {
  Matrix6d jacobian = Matrix6d::Identity();
  jacobian.topRightCorner<3, 3>() = -skew(offset);
  return jacobian;
}

Matrix6d propagate(const Matrix6d& jacobian, const Matrix6d& covariance) {
  const Matrix6d half = jacobian.lazyProduct(covariance);
  const Matrix6d whole = half.lazyProduct(jacobian.transpose());
  return (whole + whole.transpose()) / 2;
}

Matrix6d diagonal(double linear, double angular) {
  Matrix6d matrix = Matrix6d::Zero();
  matrix.diagonal() << linear, linear, linear, angular, angular, angular;
  return matrix;
}

}  // namespace ars::odometry
