// What the images alone say of a frame's pose, as the IMU is compared with it.
#pragma once

#include <functional>

#include "odometry/clock.hpp"
#include "odometry/pose.hpp"

namespace ars::odometry {

struct View {
  Moment moment;
  // Poses can be compared only within one: a window's number, or a negative one without a map.
  std::int64_t chain = -1;
  Pose pose;
  // The keyframe with which bundle adjustment moves it, if any, and its pose in that one's frame.
  std::int64_t keyframe = -1;
  Pose from_keyframe;
  Matrix6d covariance = Matrix6d::Zero();
  bool has_position = false;
  bool is_still = false;
  // With a position.
  double inverse_depth = 1;
  double scale_drift = 0;  // the variance that the log scale gains over one scene depth
  // What the odometry takes the map's unit to be in metres, and its relative standard deviation.
  double unit = 0, unit_sigma = 0;
  bool is_unit_measured = false;  // by another source than the IMU
};

// Gives an earlier view the pose that the map has for it now.
using Refresh = std::function<void(View&)>;

}  // namespace ars::odometry
