// Translates between the library's odometry and the core's.
#include "odometry/odometry.hpp"

#include "library/checks.hpp"

namespace ars_magsac {
namespace {

namespace core = ars::odometry;

core::Pose core_pose(const char* name, const Matrix4d& matrix) {
  const Eigen::Matrix3d rotation = matrix.topLeftCorner<3, 3>();
  require(matrix.allFinite() && (rotation * rotation.transpose()).isIdentity(1e-2) &&
              rotation.determinant() > 0 && matrix.row(3) == Eigen::RowVector4d(0, 0, 0, 1),
          std::string(name) + " must be a rigid transform");
  return {core::exact_rotation(rotation), matrix.topRightCorner<3, 1>()};
}

core::ImuOptions core_imu(const Imu& imu) {
  for (const double noise : {imu.gyroscope_noise_density, imu.accelerometer_noise_density,
                             imu.gyroscope_random_walk, imu.accelerometer_random_walk}) {
    require(noise > 0 && noise <= 10, "an IMU's noise must be above 0, and at most 10");
  }
  require(std::abs(imu.time_shift) < 1e10, "time_shift must be in seconds");
  return {core_pose("camera_from_imu", imu.camera_from_imu),
          imu.time_shift,
          imu.gyroscope_noise_density,
          imu.accelerometer_noise_density,
          imu.gyroscope_random_walk,
          imu.accelerometer_random_walk};
}

core::Options core_options(const OdometryOptions& given) {
  const auto is_within = [](double value, double most) { return value >= 0 && value <= most; };
  require(given.scale != Scale::camera_height ||
              (given.camera_height > 0 && std::isfinite(given.camera_height)),
          "Scale::camera_height needs the camera's height above the ground, in metres");
  require(is_within(given.min_parallax, 1e300), "min_parallax must be 0 or more pixels");
  require(is_within(given.coast_time, 60), "coast_time must be from 0 to 60");
  require(is_within(given.scale_error.value_or(0), 1), "scale_error must be from 0 to 1");
  require(is_within(given.drift, 1), "drift must be from 0 to 1");
  core::Options options{static_cast<core::Scale>(given.scale),
                        given.camera_height,
                        {},
                        given.min_parallax,
                        given.coast_time,
                        given.relocalise,
                        given.scale_error,
                        given.drift};
  if (given.base_from_camera)
    options.base_from_camera = core_pose("base_from_camera", *given.base_from_camera);
  if (given.imu || given.scale == Scale::imu) {
    options.imu = core_imu(given.imu.value_or(Imu()));
    if (given.scale == Scale::none) options.scale = core::Scale::imu;
  }
  return options;
}

template <typename Keypoints>
core::Detections keypoint_columns(const Keypoints& given) {
  const std::size_t count = checked_count(given.points.size());
  size_column("scale", given.scale, count);
  optional_column("angle", given.angle, count);
  core::Detections found;
  for (const Eigen::Vector2d& point : given.points) found.pixels.push_back(point.cast<float>());
  found.scale.assign(given.scale.begin(), given.scale.end());
  found.angle.assign(given.angle.begin(), given.angle.end());
  return found;
}

core::Detections detections(const Features& features) {
  core::Detections found = keypoint_columns(features);
  if (features.points.empty()) return found;
  found.length = descriptors_of(features).length;
  require(found.length <= ars::kMaxFloatLength, "a descriptor can hold at most 4,096 values");
  found.floats = features.descriptors;
  return found;
}

core::Detections detections(const Tracks& tracks) {
  core::Detections found = keypoint_columns(tracks);
  require(tracks.ids.size() == tracks.points.size(), "ids must have one row for each point");
  std::vector<std::int64_t> ordered = found.ids = tracks.ids;
  std::sort(ordered.begin(), ordered.end());
  require(std::adjacent_find(ordered.begin(), ordered.end()) == ordered.end(),
          "ids must be distinct within an image");
  return found;
}

State library_state(const core::State& state) {
  State result{state.stamp_ns,
               static_cast<Status>(state.status),
               static_cast<Tracking>(state.verdict.tracking),
               state.verdict.reason,
               core::to_matrix(state.pose),
               core::to_matrix(state.camera_pose),
               state.twist,
               state.pose_covariance,
               state.twist_covariance};
  if (const auto& imu = state.inertial) {
    result.inertial = {state.camera_pose.rotation * imu->twist.head<3>(),
                       imu->bias.head<3>(),
                       imu->bias.tail<3>(),
                       imu->time_shift,
                       imu->time_shift_sigma,
                       imu->unit_sigma,
                       imu->down_sigma};
  }
  return result;
}

template <typename Keypoints>
State track_frame(core::Odometry& odometry, std::int64_t stamp_ns, const Keypoints& keypoints,
                  const Camera& camera, const Ranges<Keypoints>& ranges) {
  core::Capture capture{stamp_ns,
                        core_camera(camera),
                        detections(keypoints),
                        {ranges.depth, camera.width, camera.height},
                        {}};
  if (ranges.right && odometry.options().scale == core::Scale::stereo) {
    capture.right = {detections(*ranges.right), core_camera(ranges.right_camera),
                     core_pose("right_from_left", ranges.right_from_left)};
  }
  return library_state(odometry.track(std::move(capture)));
}

}  // namespace

const char* to_string(Tracking tracking) {
  constexpr const char* kNames[] = {"OK", "DEGRADED", "LOST"};
  return kNames[static_cast<int>(tracking)];
}

struct __attribute__((visibility("hidden"))) Odometry::Core : core::Odometry {
  using core::Odometry::Odometry;
};

Odometry::Odometry(const OdometryOptions& options)
    : core_(std::make_unique<Core>(core_options(options))) {}
Odometry::Odometry(Odometry&&) noexcept = default;
Odometry& Odometry::operator=(Odometry&&) noexcept = default;
Odometry::~Odometry() = default;

State Odometry::track(std::int64_t stamp_ns, const Features& features, const Camera& camera,
                      const Ranges<Features>& ranges) {
  return track_frame(*core_, stamp_ns, features, camera, ranges);
}

State Odometry::track(std::int64_t stamp_ns, const Tracks& tracks, const Camera& camera,
                      const Ranges<Tracks>& ranges) {
  return track_frame(*core_, stamp_ns, tracks, camera, ranges);
}

void Odometry::refine_map() { core_->finish_mapping(); }

void Odometry::add_speed(std::int64_t stamp_ns, double speed) {
  require(std::isfinite(speed), "speed must be finite");
  core_->odometer().add_speed(stamp_ns, speed);
}

void Odometry::add_ground_truth(std::int64_t stamp_ns, const Eigen::Vector3d& position) {
  require(position.allFinite(), "position must be finite");
  core_->odometer().add_position(stamp_ns, position);
}

void Odometry::add_imu(std::int64_t stamp_ns, const Eigen::Vector3d& angular_velocity,
                       const Eigen::Vector3d& acceleration) {
  require(angular_velocity.allFinite() && acceleration.allFinite(),
          "angular_velocity and acceleration must be finite");
  core_->add_imu(stamp_ns, angular_velocity, acceleration);
}

bool Odometry::has_imu_until(std::int64_t stamp_ns) { return core_->has_imu_until(stamp_ns); }

std::optional<State> Odometry::predict(std::int64_t stamp_ns) {
  const std::optional<core::State> state = core_->predict(stamp_ns);
  return state ? std::optional(library_state(*state)) : std::nullopt;
}

std::vector<Landmark> Odometry::landmarks() {
  std::vector<Landmark> all;
  for (const auto& [id, position] : core_->landmarks(false)) all.push_back({id, position});
  return all;
}

void Odometry::reset() { core_->reset(); }

}  // namespace ars_magsac
