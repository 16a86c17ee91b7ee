#include "odometry/imu_check.hpp"

#include <cstdio>

#include "odometry/landmark.hpp"

namespace ars::odometry {
namespace {

using ImuSamples = std::vector<ImuLog::Sample>;

constexpr double kLookBack = 1;          // seconds of samples that are judged
constexpr double kComfortableRate = 50;  // Hz
constexpr std::size_t kTurns = 50;
constexpr int kFewestTurns = 5;
// Of the variance of the camera's rate: over that of its noise, for the motion to tell anything;
// and the shares that a right gyroscope, and a wrong one at least, leave unexplained.
constexpr double kTellingMotion = 10, kRightGyro = 0.1, kWrongGyro = 0.01;
constexpr double kFarBetter = 0.2;  // of the misfit, for another calibration to be the cause
constexpr double kShiftStep = 0.01, kWidestShift = 1;  // seconds
constexpr double kLeastRange = 0.15;                   // of either sensor, in its unit
constexpr double kWrongMounting = 0.12;                // radians; the window corrects less
constexpr double kLargestBias = 0.3;                   // rad/s

template <typename... Values>
std::string formatted(const char* format, Values... values) {
  char text[512];
  std::snprintf(text, sizeof text, format, values...);
  return text;
}

double median_gap(const ImuSamples& samples) {
  std::vector<double> gaps;
  for (std::size_t i = 1; i < samples.size(); ++i)
    gaps.push_back(seconds_between(samples[i - 1].stamp_ns, samples[i].stamp_ns));
  return quantile(gaps, 0.5);
}

// Far more values are at the largest than near it, which coarse steps alone do not explain.
bool has_ceiling(std::vector<double> values) {
  std::sort(values.rbegin(), values.rend());
  const double high = values.front(), range = high - values.back();
  std::size_t at_limit = 1, near = 0;
  double step = INFINITY;
  for (std::size_t i = 1; i < values.size(); ++i) {
    at_limit += values[i] == high;
    near += values[i] < high && values[i] > high - 0.1 * range;
    if (values[i] < values[i - 1]) step = std::min(step, values[i - 1] - values[i]);
  }
  return high > kLeastRange && at_limit >= 5 && at_limit > 2 * near && range > 30 * step;
}

// A simulator without noise looks like this too.
bool is_clipped(const ImuSamples& samples) {
  for (int side = 0; side < 12 && !samples.empty(); ++side) {
    std::vector<double> values;
    for (const ImuLog::Sample& sample : samples)
      values.push_back((side % 2 ? -1 : 1) * (side < 6 ? sample.rate : sample.force)[side / 2 % 3]);
    const bool is_pinned = side < 6 && values.size() >= 20 && values[0] > kLeastRange &&
                           std::equal(values.begin() + 1, values.end(), values.begin());
    if (is_pinned || has_ceiling(values)) return true;
  }
  return false;
}

std::string wrong_mounting(const Matrix3d& camera_from_imu) {
  const Matrix3d r = (100 * camera_from_imu).array().round() / 100 + 0.0;
  const Matrix3d body = (kUpright * camera_from_imu).transpose();
  // Looking straight up or down, the roll and the yaw are about one axis.
  const bool is_locked = std::abs(body(2, 0)) > 0.9999;
  return formatted(
      "the IMU's mounting is wrong: the rotation that fits is camera_from_imu = "
      "[[%.2f, %.2f, %.2f], [%.2f, %.2f, %.2f], [%.2f, %.2f, %.2f]], "
      "or in imu_mounting a roll, pitch and yaw of %.2f %.2f %.2f",
      r(0, 0), r(0, 1), r(0, 2), r(1, 0), r(1, 1), r(1, 2), r(2, 0), r(2, 1), r(2, 2),
      is_locked ? 0 : std::atan2(body(2, 1), body(2, 2)),
      std::asin(std::clamp(-body(2, 0), -1.0, 1.0)),
      is_locked ? std::atan2(-body(0, 1), body(1, 1)) : std::atan2(body(1, 0), body(0, 0)));
}

constexpr const char* kSaturates = "the IMU saturates: set a wider range";

std::string low_rate(double gap) {
  return formatted("the IMU's rate of %.0f Hz is too low: it should be 100 Hz or more", 1 / gap);
}

}  // namespace

std::string timing_fault(const ImuLog& log, const Instant& now, bool was_heard) {
  if (log.is_empty()) return "no IMU samples have come";
  const ImuSamples samples = log.before(now, kLookBack);
  // Stamps of arrival do not repeat, but lie microseconds apart.
  std::size_t crowded = 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const double gap = seconds_between(samples[i - 1].stamp_ns, samples[i].stamp_ns);
    crowded += samples[i].repeats + (gap < 1e-4);
  }
  const double span = seconds_between(samples.front().stamp_ns, samples.back().stamp_ns);
  if (2 * crowded > samples.size() && crowded > 4 &&
      span > 0.02 * (samples.size() - std::min(crowded, samples.size())))
    return "the IMU's samples come in bursts with one stamp: stamp each at its own time";
  if (log.between({now.stamp_ns, now.shift - 1e-6}, now)) return {};
  if (samples.size() > 2 && median_gap(samples) > kMaxImuGap) return low_rate(median_gap(samples));
  const double nearest = log.to_nearest(now);
  if (was_heard || std::abs(nearest) < kMaxImuGap)
    return "the IMU's samples have a gap, have stopped, or repeat one reading";
  return formatted("the IMU's stamps are %s than the images': is it on another clock?",
                   nearest > 0 ? "later" : "earlier");
}

std::string reading_fault(const ImuLog& log, const Instant& now) {
  const ImuSamples samples = log.before(now, kLookBack);
  std::vector<double> forces;
  for (const ImuLog::Sample& sample : samples) forces.push_back(sample.force.norm());
  const double usual = quantile(forces, 0.5);
  if (usual > 0.8 && usual < 1.3 && quantile(forces, 0.75) - quantile(forces, 0.25) < 0.4)
    return "the IMU's acceleration is about 1: is it in g? It must be in m/s^2";
  if (usual < 5) return "the IMU's acceleration lacks gravity: has the driver removed it?";
  if (usual > 25) return "the IMU's acceleration is far above gravity: it must be in m/s^2";
  return samples.back().is_noisy() && is_clipped(samples) ? kSaturates : "";
}

std::string disagreement(const ImuLog& log, const Instant& now, const std::string& suspicion) {
  const ImuSamples samples = log.before(now, 2 * kLookBack);
  if (is_clipped(samples)) return kSaturates;
  if (!suspicion.empty()) return suspicion;
  if (median_gap(samples) * kComfortableRate > 1) return low_rate(median_gap(samples));
  return "the IMU disagrees with the images: check its mounting, its stamps and the sign of its "
         "acceleration";
}

// Sums over the turns, about the means, which takes the bias out.
struct GyroCheck::Comparison {
  int count = 0;
  double camera = 0, gyro = 0, noise = 0;
  Matrix3d both = Matrix3d::Zero();
  Vector3d camera_mean = Vector3d::Zero(), gyro_mean = Vector3d::Zero();

  bool tells() const { return count >= kFewestTurns && camera > kTellingMotion * noise; }
  double misfit(const Matrix3d& mounting) const {
    if (!tells()) return INFINITY;
    return (camera + gyro - 2 * mounting.cwiseProduct(both).sum()) / camera;
  }
  // Kabsch's solution. `second_axis` is the evidence for a turn about a second axis.
  Matrix3d best_mounting(double handedness, double& second_axis) const {
    const SignedSvd svd(handedness * both);
    const Matrix3d best = handedness * svd.left * svd.right.transpose();
    second_axis = svd.values[1] / std::max(misfit(best) * camera, 1e-12);
    return best;
  }
};

// Leaves out the last `margin` seconds, whose samples a later shift might not have yet.
GyroCheck::Comparison GyroCheck::compare(const ImuLog& log, double shift, double margin) const {
  Comparison sums;
  for (const Turn& turn : turns_) {
    if (seconds_between(turn.to_ns, turns_.back().to_ns) < margin) break;
    const auto from = log.turned({turn.from_ns, shift}), to = log.turned({turn.to_ns, shift});
    if (!from || !to) continue;
    const Vector3d rate = (*to - *from) / seconds_between(turn.from_ns, turn.to_ns);
    const Vector3d seen = turn.rate - sums.camera_mean, felt = rate - sums.gyro_mean;
    const double share = sums.count / (sums.count + 1.0);  // Welford's update
    sums.camera += share * seen.squaredNorm(), sums.gyro += share * felt.squaredNorm();
    sums.both += share * seen * felt.transpose();
    sums.camera_mean += (1 - share) * seen, sums.gyro_mean += (1 - share) * felt;
    sums.noise += turn.variance, ++sums.count;
  }
  return sums;
}

std::optional<double> GyroCheck::add(const View& first, const View& second, const ImuLog& log,
                                     double shift) {
  const std::int64_t from_ns = first.moment.stamp_ns, to_ns = second.moment.stamp_ns;
  const double seconds = seconds_between(from_ns, to_ns);
  const double variance = (first.covariance + second.covariance).diagonal().tail<3>().sum();
  turns_.push_back({from_ns, to_ns,
                    rotation_vector((first.pose.inverse() * second.pose).rotation) / seconds,
                    variance / (seconds * seconds) + 1e-6});
  if (turns_.size() > kTurns) turns_.pop_front();

  const Comparison given = compare(log, shift, 0);
  const double seen = given.camera + given.count * given.camera_mean.squaredNorm();
  const double felt = given.gyro + given.count * given.gyro_mean.squaredNorm();
  if (felt > 100 * seen && felt > given.count * kLargestBias * kLargestBias) {
    fault_ =
        "the IMU turns far faster than the camera: is its rate in degrees? It must be in rad/s";
    is_proven_ = false;
    return std::nullopt;
  }
  if (!given.tells()) return std::nullopt;
  const double misfit = given.misfit(mounting_);
  is_proven_ = misfit < kRightGyro;
  double second_axis;
  const double least = given.misfit(given.best_mounting(1, second_axis));
  if (misfit > kWrongGyro || least < kFarBetter * misfit) return explain(given, log, shift);
  fault_.clear(), fault_evidence_ = 0;
  return std::nullopt;
}

// Looks for a time shift or a mounting that fits far better.
std::optional<double> GyroCheck::explain(const Comparison& given, const ImuLog& log, double shift) {
  struct Cause {
    double misfit = INFINITY, shift = 0, second_axis = 0;
    Matrix3d mounting = Matrix3d::Identity();
  } near, far, turned, mirrored;
  const auto offer = [](Cause& best, const Cause& other) {
    if (other.misfit < best.misfit) best = other;
  };
  const double history = seconds_between(turns_.front().from_ns, turns_.back().to_ns);
  const double reach = std::clamp(history / 3, kMaxTimeShift, kWidestShift);
  for (int step = -int(reach / kShiftStep); step <= int(reach / kShiftStep); ++step) {
    const double other = step * kShiftStep;
    const bool is_near = std::abs(other) < kMaxTimeShift;
    if (!is_near && (is_proven_ || step % 2)) continue;
    const Comparison sums = compare(log, other, (is_near ? kMaxTimeShift : reach) - shift);
    offer(is_near ? near : far, {sums.misfit(mounting_), other});
    for (int i = 0; i < 2 && is_near && sums.tells(); ++i) {
      Cause cause{0, other};
      cause.mounting = sums.best_mounting(i ? -1 : 1, cause.second_axis);
      cause.misfit = sums.misfit(cause.mounting);
      offer(i ? mirrored : turned, cause);
    }
  }
  const auto beats = [](const Cause& cause, double misfit) {
    return cause.misfit < std::min(kRightGyro, kFarBetter * misfit);
  };
  if (!std::isfinite(near.misfit)) return std::nullopt;
  if (near.misfit > kWrongGyro && beats(far, near.misfit) && far.misfit < 2 * turned.misfit) {
    fault_ = formatted("the IMU's clock is about %+.1f s from the camera's: set timeshift_cam_imu",
                       far.shift);
  } else if (near.misfit > kWrongGyro && beats(mirrored, std::min(turned.misfit, near.misfit))) {
    fault_ = "the IMU's axes are left-handed: one is inverted, or two are swapped";
  } else if (angle_between(turned.mounting, mounting_) > kWrongMounting &&
             beats(turned, near.misfit)) {
    if (turned.second_axis > std::max(2.0, 4 * fault_evidence_)) {
      fault_evidence_ = turned.second_axis;
      fault_ = suspicion_ = wrong_mounting(turned.mounting);
    } else if (fault_evidence_ == 0) {
      fault_ = "the IMU's mounting is wrong: turn about two axes to learn the rotation that fits";
    }
  } else if (given.gyro < 0.01 * given.camera) {
    fault_ = "the IMU turns far slower than the camera: its rate must be in rad/s";
  } else {
    const bool is_late =
        beats(near, given.misfit(mounting_)) && std::abs(near.shift - shift) > 2 * kShiftStep;
    if (is_proven_ || is_late) fault_.clear(), fault_evidence_ = 0;
    return is_late ? std::optional(near.shift) : std::nullopt;
  }
  is_proven_ = false;
  return std::nullopt;
}

}  // namespace ars::odometry
