#include "odometry/preintegration.hpp"

namespace ars::odometry {
namespace {

// By the midpoint rule. Returns half of the turn.
Matrix3d integrate(Body& body, const ImuPiece& piece, const Vector3d& gravity) {
  const double dt = piece.seconds;
  const Matrix3d half = rotation_by(dt / 2 * (piece.rate - body.bias.head<3>()));
  const Matrix3d middle = body.pose.rotation * half;
  const Vector3d gain = dt * (middle * (piece.force - body.bias.tail<3>()) + gravity);
  body.pose.centre += dt * (body.velocity + gain / 2);
  body.velocity += gain;
  body.pose.rotation = middle * half;
  return half;
}

}  // namespace

Body Body::after(const ImuPieces& pieces, const Vector3d& gravity) const {
  Body body = *this;
  for (const ImuPiece& piece : pieces) integrate(body, piece, gravity);
  body.pose = body.pose * Pose();  // an exact rotation again
  return body;
}

Preintegration::Preintegration(const ImuPieces& pieces, const Vector6d& bias) {
  change.bias = bias;
  for (const ImuPiece& piece : pieces) {
    const double dt = piece.seconds;
    const Matrix3d start = change.pose.rotation;
    const Matrix3d half = integrate(change, piece, Vector3d::Zero()), middle = start * half;
    const Vector3d turn = dt * (piece.rate - bias.head<3>());
    const Matrix3d by_middle = -dt * middle * skew(Vector3d(piece.force - bias.tail<3>()));

    const Matrix3d back = (half * half).transpose(), by_turn = by_middle * half.transpose();
    const auto carry = [&](auto&& errors) {
      for (int i = 0; i < errors.cols(); ++i) {
        const Vector3d angle = errors.col(i).template head<3>(), gain = by_turn * angle;
        errors.col(i).template tail<3>() += dt * (errors.col(i).template segment<3>(3) + gain / 2);
        errors.col(i).template segment<3>(3) += gain;
        errors.col(i).template head<3>() = back * angle;
      }
    };
    Eigen::Matrix<double, 9, 6> by_reading = Eigen::Matrix<double, 9, 6>::Zero();
    by_reading.block<3, 3>(0, 0) = dt * left_jacobian(-turn);
    by_reading.block<3, 3>(3, 0) = dt / 2 * by_middle * left_jacobian(-turn / 2);
    by_reading.block<3, 3>(3, 3) = dt * middle;
    by_reading.bottomRows<3>() = dt / 2 * by_reading.middleRows<3>(3);

    carry(by_bias);
    by_bias -= by_reading;
    carry(covariance);
    covariance.transposeInPlace();
    carry(covariance);
    for (int i = 0; i < 6; ++i) {
      const double variance = (i < 3 ? piece.rate_noise : piece.force_noise) / dt;
      covariance.noalias() += variance * by_reading.col(i) * by_reading.col(i).transpose();
    }
    // White noise also varies within the piece.
    covariance.diagonal().tail<3>().array() += piece.force_noise * dt * dt * dt / 12;
    seconds += dt;
  }
}

}  // namespace ars::odometry
