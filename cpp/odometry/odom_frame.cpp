#include "odometry/odom_frame.hpp"

namespace ars::odometry {
namespace {

// Standard deviations of gravity's direction, in radians: to be followed, and to count as known.
constexpr double kRoughTilt = 0.1, kKnownTilt = 0.03;
constexpr double kLevelled = 0.002, kTipped = 0.05;  // radians between the frame's z and that
constexpr double kLevellingRate = 0.2;               // rad/s
// Once level, the images hold the tilt better from moment to moment than the IMU does. Only what
// exceeds its error is taken on, over so many seconds.
constexpr double kTiltSlack = 1, kTiltMemory = 2;

}  // namespace

void OdomFrame::start(const Vector3d& down, const Options& options) {
  const Matrix3d mounting =
      options.base_from_camera ? options.base_from_camera->rotation : kUpright;
  rigid_ = {turn_between(mounting * down, kGravity) * mounting};
}

void OdomFrame::level(const Pose& pose, const InertialEstimate& estimate, double seconds) {
  const double sigma = estimate.down_sigma;
  const Pose camera = *this * pose;
  const Vector3d error = rotation_vector(turn_between(camera.rotation * estimate.down, kGravity));
  if (error.norm() > kTipped + 2 * sigma) is_level_ = false;
  if (sigma > kRoughTilt) return;
  const double wanted = is_level_ ? std::max(error.norm() - kTiltSlack * sigma, 0.0) *
                                        std::min(seconds / kTiltMemory, 1.0)
                                  : error.norm();
  const double angle = std::min(wanted, kLevellingRate * seconds), left = error.norm() - angle;
  const Matrix3d turn = rotation_by(angle * error.normalized());
  rigid_ = Pose{turn, camera.centre - turn * camera.centre} * rigid_;
  is_level_ |= sigma < kKnownTilt && error.norm() < kLevelled + sigma / 2;
  tilt_variance_ = sigma * sigma + left * left;
}

void OdomFrame::absorb(const Pose& from, const Pose& to) {
  rigid_ = *this * from * to.scaled(scale_).inverse();
}

void OdomFrame::rescale(const Vector3d& about, double scale) {
  rigid_.centre += (scale_ - scale) * (rigid_.rotation * about);
  scale_ = scale;
}

}  // namespace ars::odometry
