// Ranges from a second camera.
#pragma once

#include "odometry/frame.hpp"

namespace ars::odometry {

struct StereoCounts {
  int in_front = 0, behind = 0;  // matches with a clear disparity of either sign
  int matched = 0;
};

// Gives the left keypoints their ranges. Descriptors are matched along the epipolar planes, so the
// images need no rectification. Tracks are matched by id, and checked against those planes.
StereoCounts match_stereo(Frame& left, const Frame& right, const Pose& right_in_left);

}  // namespace ars::odometry
