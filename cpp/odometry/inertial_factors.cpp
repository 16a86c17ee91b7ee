#include "odometry/inertial_factors.hpp"

namespace ars::odometry {

InertialState InertialState::moved(const VectorXd& change) const {
  InertialState other = *this;
  other.body = {body.pose.moved(change.head<6>()), body.velocity + change.segment<3>(kVelocity),
                body.bias + change.segment<6>(kBias)};
  other.unit += change[kUnit];
  return other;
}

VectorXd InertialState::change_to(const InertialState& other) const {
  VectorXd change(kStateSize);
  change << body.pose.change_to(other.body.pose), other.body.velocity - body.velocity,
      other.body.bias - body.bias, other.unit - unit;
  return change;
}

Pose InertialState::exposed(double shift) const {
  const double seconds = shift - instant.shift;
  return {body.pose.rotation * rotation_by(seconds * rate),
          body.pose.centre + seconds * body.velocity};
}

SharedTerms SharedTerms::moved(const VectorXd& change) const {
  const Vector6d turn = (Vector6d() << 0, 0, 0, change.segment<3>(kMounting)).finished();
  return {shift + change[kShift], imu_from_camera.moved(turn)};
}

VectorXd SharedTerms::change_to(const SharedTerms& other) const {
  VectorXd change(kSharedSize);
  change << other.shift - shift, imu_from_camera.change_to(other.imu_from_camera).tail<3>();
  return change;
}

Factor imu_factor(const InertialState& first, const InertialState& second,
                  const Preintegration& measured) {
  const Body &a = first.body, &b = second.body, &change = measured.change;
  const double dt = measured.seconds;
  const Eigen::Matrix<double, 9, 1> correction = measured.by_bias * (a.bias - change.bias);
  const Matrix3d back = a.pose.rotation.transpose();
  const Matrix3d error = (change.pose.rotation * rotation_by(correction.head<3>())).transpose() *
                         back * b.pose.rotation;
  const Vector3d turn = rotation_vector(error);
  const Vector3d gained = b.velocity - a.velocity - dt * kGravity;
  const Vector3d strayed = b.pose.centre - a.pose.centre - dt * (a.velocity + dt / 2 * kGravity);

  Factor factor(9);
  factor.residual << turn, back * gained - change.velocity - correction.segment<3>(3),
      back * strayed - change.pose.centre - correction.tail<3>();
  const auto block = [&](int row, int column) { return factor.jacobian.block<3, 3>(row, column); };
  const Matrix3d by_error = left_jacobian(-turn).inverse();
  block(0, kLater + kTurn) = by_error * b.pose.rotation.transpose();
  block(0, kTurn) = -block(0, kLater + kTurn);
  block(0, kBias) = -by_error * error.transpose() * left_jacobian(-correction.head<3>()) *
                    measured.by_bias.topLeftCorner<3, 3>();
  block(3, kTurn) = back * skew(gained);
  block(6, kTurn) = back * skew(strayed);
  block(3, kLater + kVelocity) = block(6, kLater + kPosition) = back;
  block(3, kVelocity) = block(6, kPosition) = -back;
  block(6, kVelocity) = -dt * back;
  factor.jacobian.block<6, 6>(3, kBias) = -measured.by_bias.bottomRows<6>();
  return factor;
}

Factor step_factor(const InertialState& first, const InertialState& second,
                   const SharedTerms& shared, const Pose& measured) {
  const Pose bodies[] = {first.exposed(shared.shift), second.exposed(shared.shift)};
  const Pose a = bodies[0] * shared.imu_from_camera, b = bodies[1] * shared.imu_from_camera;
  const Matrix3d back = a.rotation.transpose();
  const Vector3d offset = b.centre - a.centre;
  const Vector3d turn = rotation_vector(back * b.rotation * measured.rotation.transpose());

  Factor factor(6);
  factor.residual << back * offset - second.unit * measured.centre, turn;
  factor.jacobian.col(kLater + kUnit).head<3>() = -measured.centre;
  for (int i = 0; i < 2; ++i) {
    const InertialState& state = i ? second : first;
    Matrix6d by_camera = (i ? 1 : -1) * turned(back);
    by_camera.bottomRightCorner<3, 3>() =
        left_jacobian(turn).inverse() * by_camera.bottomRightCorner<3, 3>();
    if (i == 0) by_camera.topRightCorner<3, 3>() = back * skew(offset);
    const Matrix6d by_body = by_camera * lever((i ? b : a).centre - bodies[i].centre);
    factor.jacobian.middleCols<6>(i * kLater) = by_body;
    factor.jacobian.middleCols<3>(i * kLater + kVelocity) =
        (shared.shift - state.instant.shift) * by_body.leftCols<3>();
    factor.jacobian.col(kShared + kShift) +=
        by_body * (Vector6d() << state.body.velocity, bodies[i].rotation * state.rate).finished();
    factor.jacobian.middleCols<3>(kShared + kMounting) +=
        Eigen::Matrix<double, 6, 3>(by_camera.rightCols<3>() * bodies[i].rotation);
  }
  return factor;
}

}  // namespace ars::odometry
