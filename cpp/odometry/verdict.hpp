// The one step that says how far a state can be trusted.
#pragma once

#include <string>

#include "problem/interface.hpp"

namespace ars::odometry {

enum class Tracking { ok, degraded, lost };

// Why a frame's ranges are not used.
enum class Fault { none, depth_disagrees, unmatched_stereo, swapped_stereo };

// What stood in for a measurement.
enum class Guess {
  none,
  no_scale,
  silent_source,
  source_disagrees,
  last_speed,
  last_depth,
  no_parallax,
  few_depths,
  unsure_direction,
  ambiguous_pair,
  pair_alone,
};

struct Evidence {
  Status status = Status::no_model;  // of the pair
  bool is_first = false;
  bool has_pose = false;
  bool is_repeat = false;   // of the last image
  bool is_bridged = false;  // a repeat so brief that the prediction stands for it
  bool is_moving = false;   // without a pose: by the prediction
  bool is_found_again = false;
  bool has_jumped = false;  // and the last state was not LOST, which would have announced it
  bool is_reference_guessed = false, has_clock_stepped = false;
  Fault fault = Fault::none;
  Guess pose = Guess::none, length = Guess::none;
  // Of a pose in the window.
  double spread = 0;  // its standard deviation, as the angle by which the scene would move
  bool contradicts_ranges = false;
  bool has_few_inliers = false;
  bool is_contested = false;  // by the pairs, or by a second motion
  // With an IMU.
  std::string imu_fault = {};
  bool is_carried = false;  // by it: without a pose, or back into the map without a jump
  bool lacks_metres = false, is_levelling = false;
};

struct Verdict {
  Tracking tracking;
  std::string reason;  // several are joined by "; "
};

Verdict judge(const Evidence& evidence);

}  // namespace ars::odometry
