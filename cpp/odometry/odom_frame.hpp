// The similarity from the images' path, which starts at the first camera, to the trajectory that
// goes out. An IMU revises its tilt and its scale about the present position, so that nothing
// jumps.
#pragma once

#include "odometry/inertial.hpp"

namespace ars::odometry {

class OdomFrame {
 public:
  // Puts z up, and x along the heading of the base, or else of the camera.
  void start(const Vector3d& down, const Options& options);
  // `pose` is the camera on the path, `seconds` after the last call.
  void level(const Pose& pose, const InertialEstimate& estimate, double seconds);
  void rescale(const Vector3d& about, double scale);
  // The path has jumped from one pose to the other, and the trajectory must not.
  void absorb(const Pose& from, const Pose& to);

  Pose operator*(const Pose& pose) const { return rigid_ * pose.scaled(scale_); }
  const Matrix3d& rotation() const { return rigid_.rotation; }
  double scale() const { return scale_; }
  bool is_level() const { return is_level_; }
  // Of the roll and of the pitch; nothing until they have been measured.
  std::optional<double> tilt_variance() const { return tilt_variance_; }

 private:
  Pose rigid_;
  double scale_ = 1;
  bool is_level_ = false;
  std::optional<double> tilt_variance_;
};

}  // namespace ars::odometry
