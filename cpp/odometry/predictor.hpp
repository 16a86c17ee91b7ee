// What is expected of the motion without the images: from a constant velocity, the wheels and the
// IMU.
#pragma once

#include "odometry/inertial.hpp"
#include "odometry/pair.hpp"

namespace ars::odometry {

// A step in the axes of its start. The covariance leaves out the error of the length.
struct Motion {
  Pose step;
  Matrix6d covariance = Matrix6d::Zero();
  Length length;
};

class Predictor {
 public:
  explicit Predictor(const Options& options) : odometer(options), options_(options) {
    if (options.imu) inertial.emplace(*options.imu);
  }

  Odometer odometer;
  std::optional<Inertial> inertial;
  double metres = 1;  // in a length of the waypoints

  // The camera's twist, seen at this time. One that `is_travel` has a measured direction and
  // length.
  void update(const Vector6d& twist, double time, bool is_travel);
  void note_heading(const Pair& pair);
  const Vector6d& twist() const { return twist_; }

  // In the waypoints' lengths.
  std::optional<ImuStep> felt(const Moment& start, const Moment& end) const;
  // Whether the IMU knows that whole step.
  bool carries(const Moment& start, const Moment& end) const;
  // Goes on by the IMU; or at the last velocity for a short while, and then stands.
  Motion coast(const Waypoint& start, const Moment& end) const;
  // Where the images show no translation, the odometer may.
  void add_unseen_travel(const Waypoint& start, const Moment& end, Motion& motion) const;
  // The odometer's length for a step with this direction.
  std::optional<double> measured_length(const Waypoint& start, const Moment& end,
                                        const Pose& step) const;
  // By the IMU, at the last speed, or zero. A reference that is older than a moment was held at
  // rest.
  double expected_length(const Waypoint& start, const Moment& end) const;
  // Of an ambiguous pair and its plane's other pose, takes the one nearer to the heading, and
  // level.
  void choose_likelier(Pair& pair) const;

 private:
  std::optional<Vector3d> change(const Waypoint& start, const Moment& end) const;
  double surprise(const Vector3d& direction) const;

  Options options_;
  Vector6d twist_ = Vector6d::Zero();  // in the camera's own axes
  double seen_at_ = 0;
  double travel_speed_ = 0;  // the last that was not zero
  std::optional<Vector3d> heading_;
};

// A length of which nothing is known.
Length unknown_length(const Waypoint& start, const Moment& end);

}  // namespace ars::odometry
