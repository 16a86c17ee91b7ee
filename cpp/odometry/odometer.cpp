#include "odometry/odometer.hpp"

#include <algorithm>

namespace ars::odometry {
namespace {

constexpr std::size_t kMaxSamples = 20000;
constexpr double kMaxSampleGap = 1, kMaxOverhang = 0.1;  // seconds

}  // namespace

Odometer::Odometer(const Options& options)
    : scale_(options.scale), mounting_(options.base_from_camera) {}

void Odometer::restart() {
  samples_.clear();
  ++series_;
}

// False for a late sample. A clock that has jumped far back starts a new series.
bool Odometer::accepts(std::int64_t stamp_ns) {
  if (!samples_.empty() && seconds_between(stamp_ns, samples_.back().stamp_ns) > kMaxSampleGap) {
    restart();
  }
  if (samples_.size() > kMaxSamples) samples_.pop_front();
  return !reaches(stamp_ns);
}

void Odometer::add_speed(std::int64_t stamp_ns, double speed) {
  if (scale_ != Scale::speed || !accepts(stamp_ns)) return;
  Vector3d rolled = Vector3d::Zero();
  if (!samples_.empty()) {
    const Sample& last = samples_.back();
    rolled.x() = last.value.x() + seconds_between(last.stamp_ns, stamp_ns) * (speed + speed_) / 2;
  }
  samples_.push_back({stamp_ns, rolled});
  speed_ = speed;
}

void Odometer::add_position(std::int64_t stamp_ns, const Vector3d& position) {
  if (scale_ == Scale::ground_truth && accepts(stamp_ns)) samples_.push_back({stamp_ns, position});
}

bool Odometer::reaches(std::int64_t stamp_ns) const {
  return !samples_.empty() && samples_.back().stamp_ns >= stamp_ns;
}

std::optional<Reading> Odometer::at(std::int64_t stamp_ns) const {
  auto after = std::partition_point(samples_.begin(), samples_.end(),
                                    [&](const Sample& one) { return one.stamp_ns < stamp_ns; });
  if (after != samples_.end() && after->stamp_ns == stamp_ns) return {{after->value, series_}};
  if (samples_.size() < 2 || seconds_between(stamp_ns, samples_.front().stamp_ns) > kMaxOverhang ||
      seconds_between(samples_.back().stamp_ns, stamp_ns) > kMaxOverhang) {
    return std::nullopt;
  }
  after = std::clamp(after, samples_.begin() + 1, samples_.end() - 1);
  const Sample& before = *(after - 1);
  const double gap = seconds_between(before.stamp_ns, after->stamp_ns);
  if (gap > kMaxSampleGap) return std::nullopt;
  const double share = seconds_between(before.stamp_ns, stamp_ns) / gap;
  return {{(1 - share) * before.value + share * after->value, series_}};
}

double Odometer::distance(const Vector3d& change, const Matrix3d& rotation,
                          const Vector3d& direction) const {
  if (scale_ == Scale::ground_truth) return change.norm();
  // The step that takes the base along an arc of the measured length.
  const double half = rotation_vector(rotation).norm() / 2;
  const double chord = change.norm() * (half > 1e-8 ? std::sin(half) / half : 1);
  const Vector3d base = mounting_.value_or(Pose()).inverse().centre;
  const Vector3d swing = base - rotation * base;  // the camera's step, were the base to stay put
  const double along = swing.dot(direction);
  const double squared = chord * chord - swing.squaredNorm() + along * along;
  return std::max(0.0, along + std::sqrt(std::max(0.0, squared)));
}

std::optional<Vector3d> Odometer::reckon(const Vector3d& change, const Matrix3d& rotation) const {
  if (scale_ != Scale::speed || !mounting_) return std::nullopt;
  Vector6d driven;
  driven << change, mounting_->rotation * rotation_vector(rotation);
  return (mounting_->inverse() * exp_twist(driven) * *mounting_).centre;
}

}  // namespace ars::odometry
