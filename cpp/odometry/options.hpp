// What a user sets. The callers check the ranges; docs/odometry.md has the meanings.
#pragma once

#include <optional>

#include "odometry/pose.hpp"

namespace ars::odometry {

// The optical frame in a body that looks along its x axis, with z up.
inline const Matrix3d kUpright = (Matrix3d() << 0, 0, 1, -1, 0, 0, 0, -1, 0).finished();

enum class Scale { none, camera_height, speed, ground_truth, depth, stereo, imu };

// In Kalibr's terms; noise is in SI units for a root of a second.
struct ImuOptions {
  Pose camera_from_imu;
  double time_shift = 0;  // t_imu = t_camera + time_shift
  double gyroscope_noise_density = 5e-4, accelerometer_noise_density = 1e-2;
  double gyroscope_random_walk = 2e-5, accelerometer_random_walk = 2e-3;
};

struct Options {
  Scale scale = Scale::none;
  double camera_height = 0;  // metres
  std::optional<Pose> base_from_camera;
  double min_parallax = 1;  // pixels
  double coast_time = 1;    // seconds
  bool relocalise = true;
  std::optional<double> scale_error;   // relative; by default that of the source
  double drift = 0.004;                // of the distance travelled
  std::optional<ImuOptions> imu = {};  // Scale::imu needs one, and Scale::none has none

  // Whether something other than an IMU gives lengths.
  bool has_source() const { return scale != Scale::none && scale != Scale::imu; }
  bool is_ranged() const { return scale == Scale::depth || scale == Scale::stereo; }
  // In the camera's axes.
  Vector3d down() const {
    return base_from_camera ? Vector3d(-base_from_camera->rotation.row(2)) : Vector3d::UnitY();
  }
  bool is_wheeled() const {
    return scale == Scale::camera_height || (scale == Scale::speed && base_from_camera);
  }
};

}  // namespace ars::odometry
