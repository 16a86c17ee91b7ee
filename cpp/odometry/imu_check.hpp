// Names what is wrong with an IMU: from its samples, and by comparing the gyroscope with the
// camera's own rotation.
#pragma once

#include <string>

#include "odometry/imu_log.hpp"
#include "odometry/view.hpp"

namespace ars::odometry {

constexpr double kMaxTimeShift = 0.15;  // seconds from the calibrated one

// Why the samples up to this instant cannot be used, or nothing. `was_heard` says that they have
// covered some frame before.
std::string timing_fault(const ImuLog& log, const Instant& now, bool was_heard);
std::string reading_fault(const ImuLog& log, const Instant& now);
// A likely cause, for an IMU that is known to disagree with the images.
std::string disagreement(const ImuLog& log, const Instant& now, const std::string& suspicion);

class GyroCheck {
 public:
  explicit GyroCheck(const ImuOptions& options) : mounting_(options.camera_from_imu.rotation) {}

  // Two views of one chain. Returns a time shift that fits far better than this one, if any does.
  std::optional<double> add(const View& first, const View& second, const ImuLog& log, double shift);
  void forget_turns() { turns_.clear(); }
  // A fault lasts until the gyroscope is seen to be right.
  const std::string& fault() const { return fault_; }
  // The last wrong mounting that was seen. One about the only axis of motion hardly shows.
  const std::string& suspicion() const { return suspicion_; }
  bool is_proven() const { return is_proven_; }

 private:
  struct Turn {
    std::int64_t from_ns, to_ns;
    Vector3d rate;
    double variance;
  };
  struct Comparison;

  Comparison compare(const ImuLog& log, double shift, double margin) const;
  std::optional<double> explain(const Comparison& given, const ImuLog& log, double shift);

  Matrix3d mounting_;
  std::deque<Turn> turns_;
  std::string fault_, suspicion_;
  double fault_evidence_ = 0;  // a better one replaces the text
  bool is_proven_ = false;
};

}  // namespace ars::odometry
