// The states of the inertial window, and the residuals between two of them.
#pragma once

#include "odometry/preintegration.hpp"

namespace ars::odometry {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Where a state's parts lie in a change of it. Turns are on the left.
constexpr int kPosition = 0, kTurn = 3, kVelocity = 6, kBias = 9, kUnit = 15, kStateSize = 16;
constexpr int kShift = 0, kMounting = 1, kSharedSize = 4;
// A factor's columns: the earlier state, the later one, and the shared terms.
constexpr int kLater = kStateSize, kShared = 2 * kStateSize, kLinkSize = kShared + kSharedSize;

struct InertialState {
  Body body;
  double unit = 1;  // of the map, in metres
  // Not estimated: the instant that the state is of, and the angular velocity then.
  Instant instant;
  Vector3d rate = Vector3d::Zero();

  InertialState moved(const VectorXd& change) const;
  VectorXd change_to(const InertialState& other) const;
  // The IMU at the exposure, if that is at this shift.
  Pose exposed(double shift) const;
};

struct SharedTerms {
  double shift = 0;  // see Instant
  Pose imu_from_camera;

  SharedTerms moved(const VectorXd& change) const;
  VectorXd change_to(const SharedTerms& other) const;
};

struct Factor {
  VectorXd residual;
  MatrixXd jacobian;

  explicit Factor(int rows)
      : residual(VectorXd::Zero(rows)), jacobian(MatrixXd::Zero(rows, kLinkSize)) {}
};

// In the order of Preintegration.
Factor imu_factor(const InertialState& first, const InertialState& second,
                  const Preintegration& measured);

// The camera's step in the map's unit, against that of the states: position, then turn, in the
// first camera's axes.
Factor step_factor(const InertialState& first, const InertialState& second,
                   const SharedTerms& shared, const Pose& measured);

}  // namespace ars::odometry
