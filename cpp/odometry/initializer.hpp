// Starts a map from ranges or from two views, and helps one that has little depth.
#pragma once

#include "odometry/fix.hpp"
#include "odometry/predictor.hpp"

namespace ars::odometry {

constexpr double kAsGood = 0.8;  // of a weak fix's inliers, for another pose to be taken instead

// Too few of the inliers have a depth for the window to be sure of the pose.
bool is_weak(const Frame& frame, const Location& location);

class Initializer {
 public:
  explicit Initializer(const Options& options) : options_(options) {}

  // A map with this frame as its origin. `earlier` may be null.
  MapPtr new_map(Frame& origin, const Map* earlier);
  // A fix in a new map, once the reference has ranges or the tracks show a direction.
  std::optional<Fix> start(Frame& reference, Frame& frame, const Pair& pair, const Links& links,
                           const Map* earlier, const Predictor& predictor);
  // Gives a weak fix the pose of its tracks since a keyframe, if that is sure or fits better.
  void strengthen(Fix& fix, const Frame& reference, const Frame& frame, const Pair& pair,
                  const Predictor& predictor) const;
  void give_up() { young_.reset(); }

 private:
  Options options_;
  MapPtr young_;  // one keyframe, waiting for parallax
  std::int64_t map_count_ = 0;
};

}  // namespace ars::odometry
