#include "odometry/plausibility.hpp"

namespace ars::odometry {
namespace {

constexpr double kMemory = 2;                            // seconds
constexpr double kFewInliers = 0.25;                     // of the usual number
constexpr double kAmpleInliers = 150;                    // are never few
constexpr double kUsualMisses = 4, kLeastReach = 0.005;  // and radians

double prediction_miss(const Window& window, const Location& location, double time) {
  return window.image_shift(window.extrapolated(time).change_to(location.pose));
}

}  // namespace

void Plausibility::learn(const Moment& moment, std::size_t inliers, const Window* window,
                         const Location* location) {
  const double gain = 1 - std::exp((time_ - moment.time) / kMemory);
  // A doubtful pose must not widen the reach for the next one.
  if (location && !are_few(inliers) && window->last_time() == time_) {
    const double miss = prediction_miss(*window, *location, moment.time);
    squared_miss_ += std::max(gain, 0.1) * (miss * miss - squared_miss_);
  }
  interval_ = moment.time - time_, time_ = moment.time;
  inliers_ += (inliers_ > 0 ? gain : 1) * (double(inliers) - inliers_);
}

bool Plausibility::are_few(std::size_t inliers) const {
  return inliers < std::min(kFewInliers * inliers_, kAmpleInliers);
}

double Plausibility::reach(const Window& window, double time) const {
  const double steps = std::max((time - window.last_time()) / interval_, 1.0);
  return steps * std::max(kUsualMisses * std::sqrt(squared_miss_), kLeastReach);
}

bool Plausibility::allows(const Window& window, const Location& location, double time) const {
  return !are_few(location.inliers.size()) ||
         prediction_miss(window, location, time) < reach(window, time);
}

}  // namespace ars::odometry
