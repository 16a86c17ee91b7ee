// Finds the ground among a keyframe's landmarks.
#pragma once

#include "odometry/window.hpp"

namespace ars::odometry {

struct GroundHeight {
  double log_height, variance;  // of the camera, in the window's unit
};

// A vehicle moves along the ground, so `direction` fixes the plane's pitch, and `down` its roll.
// Both are in the camera's axes.
std::optional<GroundHeight> find_ground(const Window& window, const Frame& keyframe,
                                        const Vector3d& direction, const Vector3d& down);

}  // namespace ars::odometry
