// A frame's place in a map, as tracking hands it to the reporter.
#pragma once

#include "odometry/window.hpp"

namespace ars::odometry {

// A window, and what ties it to the trajectory.
struct Map {
  Window window;
  Waypoint origin;
  double unit = 0;  // in the trajectory's lengths, if that is known from the start
  bool has_had_depth = false, lacks_depth = true;  // ever, and at the last frame
  bool has_missed_ranges = false;                  // and none have agreed with it since
  // Frames since it last lacked depth whose inliers filled the view, and which a sure pair,
  // ranges or a new keyframe bore out. Until there are enough, the map may rest on a wrong pose or
  // a moving object.
  int confirmations = 0;
  int contradictions = 0;  // by pairs, with none in between that agreed

  bool is_young() const { return confirmations < 10; }
};
using MapPtr = std::shared_ptr<Map>;

struct Fix {
  MapPtr map;
  Location location;
  bool is_relocalised = false;
  bool has_parallax = false;  // enough to triangulate a map that has little depth
  Guess guess = Guess::none;
  // Set as the window accepts it.
  Pose step = {};  // from the last frame
  bool is_keyframe = false, had_depth = false;
};

}  // namespace ars::odometry
