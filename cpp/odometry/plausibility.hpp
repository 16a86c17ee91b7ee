// Blur and darkness leave few matches, and those fit wrong poses well. This learns how many
// inliers are usual, and how far the prediction usually misses, so that such poses can be refused.
#pragma once

#include "odometry/window.hpp"

namespace ars::odometry {

class Plausibility {
 public:
  // For every frame. `location` may be null.
  void learn(const Moment& moment, std::size_t inliers, const Window* window,
             const Location* location);
  bool are_few(std::size_t inliers) const;
  // How far, in radians, a pose at this time may be from the window's prediction.
  double reach(const Window& window, double time) const;
  // A pose with few inliers must be within that reach.
  bool allows(const Window& window, const Location& location, double time) const;

 private:
  double time_ = 0, interval_ = 1;
  double inliers_ = 0;
  double squared_miss_ = 0;
};

}  // namespace ars::odometry
