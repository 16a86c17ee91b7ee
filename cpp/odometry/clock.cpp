#include "odometry/clock.hpp"

#include <utility>

#include "odometry/landmark.hpp"

namespace ars::odometry {
namespace {

constexpr std::size_t kGaps = 9;      // whose median is the camera's period
constexpr double kShortestGap = 0.5;  // periods; before a shorter one, a frame was stamped late
constexpr double kUsualPeriod = 0.1;  // seconds, until a gap has been seen

}  // namespace

double seconds_between(std::int64_t from_ns, std::int64_t to_ns) {
  std::int64_t gap_ns;
  const bool overflows = __builtin_sub_overflow(to_ns, from_ns, &gap_ns);
  return 1e-9 * (overflows ? double(to_ns) - double(from_ns) : double(gap_ns));
}

Moment Clock::tick(std::int64_t stamp_ns) {
  const bool is_told = std::exchange(has_stepped_, false);
  if (!last_) return *(last_ = Moment{stamp_ns});
  const double gap = seconds_between(last_->stamp_ns, stamp_ns);
  const bool has_stepped = is_told || gap <= 0;
  if (!has_stepped) gaps_.push_back(gap);
  if (gaps_.size() > kGaps) gaps_.erase(gaps_.begin());
  const double period = quantile(gaps_, 0.5, kUsualPeriod);
  const double interval = has_stepped || gap < kShortestGap * period ? period : gap;
  // A stamp from the far future must leave the time its resolution.
  const double time = last_->time + std::clamp(interval, 1e-6, 3600.0);
  return *(last_ = Moment{stamp_ns, time, last_->epoch + has_stepped});
}

std::optional<Moment> Clock::earlier(std::int64_t stamp_ns) const {
  if (!last_ || has_stepped_ || stamp_ns > last_->stamp_ns) return std::nullopt;
  return Moment{stamp_ns, last_->time + seconds_between(last_->stamp_ns, stamp_ns), last_->epoch};
}

}  // namespace ars::odometry
