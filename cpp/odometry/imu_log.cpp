#include "odometry/imu_log.hpp"

#include <algorithm>
#include <utility>

namespace ars::odometry {
namespace {

constexpr std::size_t kMaxImuSamples = 500'000;
constexpr double kLargestReading = 1e6;
constexpr double kHeldSample = 0.05;  // seconds for which the first or last sample stands in
constexpr double kClockStep = 0.3;    // seconds; a sample that is less late is only dropped
// Data sheets and Allan plots are of a part at rest, and leave out errors of gain and alignment.
constexpr double kNoiseInUse = 2;
// Vibration and a low rate show in the change between samples. This share of its square is noise.
constexpr double kUnresolved = 0.1;

}  // namespace

void ImuLog::add(std::int64_t stamp_ns, const Vector3d& rate, const Vector3d& force) {
  const auto bounded = [](const Vector3d& value) -> Vector3d {
    return value.cwiseMax(-kLargestReading).cwiseMin(kLargestReading);
  };
  if (!samples_.empty() && seconds_between(stamp_ns, samples_.back().stamp_ns) > kClockStep) {
    samples_.pop_back();  // it may be one stamp from the future
    if (!samples_.empty() && samples_.back().stamp_ns > stamp_ns) samples_.clear();
  }
  Sample sample{stamp_ns, bounded(rate), bounded(force)};
  if (!samples_.empty()) {
    const Sample& last = samples_.back();
    repeats_ += stamp_ns == last.stamp_ns && repeats_ < 1000;
    if (stamp_ns <= last.stamp_ns) return;
    // A driver that has frozen repeats its last reading.
    if (last.is_noisy() && sample.rate == last.rate && sample.force == last.force) return;
    const Vector3d before =
        last.force - samples_[samples_.size() - (samples_.size() > 1) - 1].force;
    const bool turns_back = before.dot(sample.force - last.force) < -1e-12;
    sample.reversals = last.reversals + (turns_back - last.reversals) / 100;
    const double seconds = std::min(seconds_between(last.stamp_ns, stamp_ns), kMaxImuGap);
    sample.turned = last.turned + seconds * (last.rate + sample.rate) / 2;
  }
  sample.repeats = std::exchange(repeats_, 0);
  samples_.push_back(sample);
  if (samples_.size() > kMaxImuSamples) samples_.pop_front();
}

double ImuLog::since(const Instant& instant, const Sample& sample) const {
  return seconds_between(instant.stamp_ns, sample.stamp_ns) - options_.time_shift - instant.shift;
}

std::size_t ImuLog::first_from(const Instant& instant) const {
  const auto is_earlier = [&](const Sample& one) { return since(instant, one) < 0; };
  return std::partition_point(samples_.begin(), samples_.end(), is_earlier) - samples_.begin();
}

void ImuLog::forget_before(const Instant& instant) {
  while (samples_.size() > 1 && since(instant, samples_[1]) < 0) samples_.pop_front();
}

bool ImuLog::reaches(const Instant& instant) const {
  return !samples_.empty() && since(instant, samples_.back()) >= 0;
}

double ImuLog::to_nearest(const Instant& instant) const {
  double nearest = INFINITY;
  for (const Sample& sample : before(instant, 0)) {
    if (std::abs(since(instant, sample)) < std::abs(nearest)) nearest = since(instant, sample);
  }
  return nearest;
}

std::vector<ImuLog::Sample> ImuLog::before(const Instant& instant, double seconds) const {
  const std::size_t first = first_from({instant.stamp_ns, instant.shift - seconds});
  return {samples_.begin() + (first - (first > 0)),
          samples_.begin() + std::min(first_from(instant) + 1, samples_.size())};
}

std::optional<ImuPieces> ImuLog::between(const Instant& from, const Instant& to) const {
  const double end = seconds_between(from.stamp_ns, to.stamp_ns) + to.shift - from.shift;
  if (samples_.empty() || end < 0 || since(from, samples_.front()) > kHeldSample ||
      since(to, samples_.back()) < -kHeldSample) {
    return std::nullopt;
  }
  const auto noise = [](double density, const Vector3d& change, double gap) {
    return std::pow(kNoiseInUse * density, 2) + kUnresolved * change.squaredNorm() / 3 * gap;
  };
  ImuPieces pieces;
  const std::size_t last = first_from(to);
  double time = 0;
  for (std::size_t i = first_from(from); i <= last; ++i) {
    const Sample &a = samples_[i - (i > 0)], &b = samples_[std::min(i, samples_.size() - 1)];
    const double gap = seconds_between(a.stamp_ns, b.stamp_ns);
    const double until = i == last ? end : std::min(since(from, b), end);
    if (until <= time) continue;
    if (gap > kMaxImuGap) return std::nullopt;
    const double share = gap > 0 ? ((time + until) / 2 - since(from, a)) / gap : 0;
    const Vector3d rate = b.rate - a.rate, force = b.force - a.force;
    pieces.push_back({until - time, a.rate + share * rate, a.force + share * force,
                      noise(options_.gyroscope_noise_density, rate, gap),
                      noise(options_.accelerometer_noise_density, force, gap)});
    time = until;
  }
  return pieces;
}

std::optional<Vector3d> ImuLog::turned(const Instant& instant) const {
  const std::size_t i = first_from(instant);
  if (i == 0 || i == samples_.size()) return std::nullopt;
  const Sample &a = samples_[i - 1], &b = samples_[i];
  const double gap = seconds_between(a.stamp_ns, b.stamp_ns), seconds = -since(instant, a);
  if (gap > kMaxImuGap) return std::nullopt;
  return a.turned + seconds * (a.rate + seconds / (2 * gap) * (b.rate - a.rate));
}

}  // namespace ars::odometry
