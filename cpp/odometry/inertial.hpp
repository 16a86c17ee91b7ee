// The IMU's part of the odometry: it decides when the samples can be trusted, starts and restarts
// the inertial window, and says what follows from it.
#pragma once

#include "odometry/imu_check.hpp"
#include "odometry/inertial_window.hpp"

namespace ars::odometry {

// At the last frame. Vectors are in the camera's axes, and biases in the IMU's.
struct InertialEstimate {
  Vector3d down;
  double down_sigma;  // radians
  Vector6d twist;
  Matrix6d twist_covariance;
  Vector6d bias;
  double time_shift, time_shift_sigma;
  std::int64_t map;
  double unit, unit_sigma;  // of that map in metres; relative
};

// The camera's step by the IMU, in metres. Variances are for each axis.
struct ImuStep {
  Pose step;
  double position_variance, angle_variance;
  bool has_translation;  // or else the velocity is not known well enough
};

class Inertial {
 public:
  explicit Inertial(const ImuOptions& options);

  ImuLog log;

  bool reaches(std::int64_t stamp_ns) const { return log.reaches(at(stamp_ns)); }
  // Before a frame is tracked, and after it has been mapped.
  void begin(const Moment& moment);
  void add(const View& view, const Refresh& refresh);

  // Why the IMU is not used, or nothing.
  const std::string& fault() const { return fault_; }
  // From the accelerometer alone.
  std::optional<Vector3d> rough_down() const;
  // These give nothing while the IMU is at fault, or has not yet been compared with the images.
  std::optional<InertialEstimate> estimate(std::int64_t stamp_ns) const;
  std::optional<ImuStep> step(std::int64_t from_ns, std::int64_t to_ns) const;
  // Whether the gyroscope has been seen to turn as the camera does.
  bool is_proven() const { return gyro_check_.is_proven(); }

 private:
  // The IMU at a stamp, and the variances that it has gained since the last node.
  struct Carried {
    Body body;
    double position_variance, velocity_variance, angle_variance;
  };

  Instant at(std::int64_t stamp_ns) const { return {stamp_ns, shift_}; }
  bool is_usable() const;
  std::optional<Carried> carry(std::int64_t stamp_ns) const;
  void update_fault();
  void follow(const View& view, const Refresh& refresh);
  void start(const View& view);
  bool disagrees() const;

  ImuOptions options_;
  GyroCheck gyro_check_;
  Moment now_;
  double shift_ = 0;
  std::optional<View> last_;
  std::optional<InertialWindow> window_;
  bool is_broken_ = false;  // by a gap: the window only serves as the next one's prior
  bool was_heard_ = false;
  std::string fault_, reading_fault_, disagreement_;
  double disagreed_at_ = -INFINITY, probation_ = 0;
};

}  // namespace ars::odometry
