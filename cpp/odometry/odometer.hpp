// Distance travelled, from the base's speed or from true positions.
#pragma once

#include <deque>

#include "odometry/clock.hpp"
#include "odometry/options.hpp"

namespace ars::odometry {

// A position, or in x the distance that the wheels have rolled.
struct Reading {
  Vector3d value;
  int series;  // values can be compared only within one
};

class Odometer {
 public:
  explicit Odometer(const Options& options);

  bool is_used() const { return scale_ == Scale::speed || scale_ == Scale::ground_truth; }
  void add_speed(std::int64_t stamp_ns, double speed);
  void add_position(std::int64_t stamp_ns, const Vector3d& position);
  // The next sample is of another clock.
  void restart();
  bool reaches(std::int64_t stamp_ns) const;
  // Linear between the two nearest samples; nothing in a gap, or far outside the series.
  std::optional<Reading> at(std::int64_t stamp_ns) const;

  // The length of the camera's step, from the `change` of the reading.
  double distance(const Vector3d& change, const Matrix3d& rotation,
                  const Vector3d& direction) const;
  // The camera's step if the base drove along its x axis. That takes wheels and the mounting.
  std::optional<Vector3d> reckon(const Vector3d& change, const Matrix3d& rotation) const;

 private:
  struct Sample {
    std::int64_t stamp_ns;
    Vector3d value;
  };

  bool accepts(std::int64_t stamp_ns);

  Scale scale_;
  std::optional<Pose> mounting_;
  std::deque<Sample> samples_;
  double speed_ = 0;
  int series_ = 0;
};

}  // namespace ars::odometry
