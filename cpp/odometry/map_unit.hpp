// The length of a map's unit. The images leave it free, so what the odometer and the ground say of
// it is solved apart from bundle adjustment, with a prior from the earlier steps.
#pragma once

#include "odometry/fix.hpp"
#include "odometry/predictor.hpp"

namespace ars::odometry {

constexpr double kVagueScale = 1.5;  // the standard deviation of a log scale that nothing has told

// The variance that one camera's log scale gains over one scene depth. With few triangulated
// landmarks, it rests on the guessed depths of the others.
double scale_drift(const Options& options, const Location* location);

class MapUnit {
 public:
  explicit MapUnit(const Options& options) : options_(options) {}

  // For a new map, whose first step from its origin this is.
  void start(const Map& map, const Pose& step, const Moment& end, const Predictor& predictor);
  // The length of a step in the map, whose position has the standard deviation `noise`.
  Length measure(const Waypoint& start, const Pose& step, double noise, const Fix& fix,
                 const Frame& frame, const Predictor& predictor);
  // The next steps start where the last one ended.
  void settle();
  // At the last step; zero while it is not known.
  double value() const { return latest_ ? latest_->value : 0; }

 private:
  Length by_odometer(const Waypoint& start, const Pose& step, double noise, const Fix& fix,
                     const Moment& end, const Predictor& predictor);

  Options options_;
  std::optional<Length> settled_, latest_;
  bool is_first_ = true;
};

}  // namespace ars::odometry
