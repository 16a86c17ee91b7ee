// An IMU's samples, and what it measured between two instants.
#pragma once

#include <deque>

#include "odometry/clock.hpp"
#include "odometry/options.hpp"

namespace ars::odometry {

constexpr double kMaxImuGap = 0.15;  // seconds between samples

// A camera's stamp, and the seconds by which the IMU's clock is ahead of the calibrated shift.
struct Instant {
  std::int64_t stamp_ns = 0;
  double shift = 0;
};

// The means over a part of the time between two samples, and their squared noise densities.
struct ImuPiece {
  double seconds;
  Vector3d rate, force;
  double rate_noise = 0, force_noise = 0;
};
using ImuPieces = std::vector<ImuPiece>;

// No query looks past the first sample at or after its end, so results do not depend on how far
// ahead the samples are fed.
class ImuLog {
 public:
  struct Sample {
    std::int64_t stamp_ns;
    Vector3d rate, force;
    Vector3d turned = Vector3d::Zero();  // the integral of the rate
    int repeats = 0;                     // of the stamp before this one
    // The recent share of samples at which the force turned back: a sensor's, not a simulator's.
    double reversals = 0;

    bool is_noisy() const { return reversals > 0.05; }
  };

  explicit ImuLog(const ImuOptions& options) : options_(options) {}

  void add(std::int64_t stamp_ns, const Vector3d& rate, const Vector3d& force);
  void forget_before(const Instant& instant);
  bool is_empty() const { return samples_.empty(); }
  bool reaches(const Instant& instant) const;
  // Seconds from the instant to the nearest sample; negative if that is earlier.
  double to_nearest(const Instant& instant) const;
  // The samples of the `seconds` before the instant, and one on each side.
  std::vector<Sample> before(const Instant& instant, double seconds) const;
  // Nothing if there is a gap.
  std::optional<ImuPieces> between(const Instant& from, const Instant& to) const;
  // The integral of the rate since some sample. Nothing in a gap.
  std::optional<Vector3d> turned(const Instant& instant) const;

 private:
  double since(const Instant& instant, const Sample& sample) const;
  std::size_t first_from(const Instant& instant) const;

  ImuOptions options_;
  std::deque<Sample> samples_;
  int repeats_ = 0;
};

}  // namespace ars::odometry
