// Tells the static world from a moving object while no map can: the world fills more of the view,
// though the object may have more features.
#pragma once

#include "odometry/pair.hpp"

namespace ars::odometry {

// Whether these keypoints span more of the view than one object is likely to.
bool is_wide(const Frame& frame, const std::vector<int>& keypoints);

struct SecondMotion {
  Pair pair;  // from `last`
  bool is_wider;
};

// Another motion than that of these keypoints, in the cells that they leave free.
std::optional<SecondMotion> find_second_motion(const Frame& last, const Frame& frame,
                                               const std::vector<int>& first);

}  // namespace ars::odometry
