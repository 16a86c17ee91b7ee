// The C++ library: detection, matching, the estimators of relative pose, F, H and absolute pose,
// and the odometry.
// Names, defaults and results are those of the Python package; see docs/library.md.
//
// Malformed input throws std::invalid_argument. Hard geometry gives a Status. Any thread may call
// any function at any time; an Odometry serves one thread at a time.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#define ARS_MAGSAC_API __attribute__((visibility("default")))

namespace ars_magsac {

// No type here has a layout or an allocator that depends on flags such as -march=native.
using Matrix2d = Eigen::Matrix<double, 2, 2, Eigen::DontAlign>;
using Matrix4d = Eigen::Matrix<double, 4, 4, Eigen::DontAlign>;
using Vector6d = Eigen::Matrix<double, 6, 1, Eigen::DontAlign>;
using Matrix6d = Eigen::Matrix<double, 6, 6, Eigen::DontAlign>;

struct Camera {
  Eigen::Matrix3d K = Eigen::Matrix3d::Zero();
  int width = 0, height = 0;
  std::string distortion_model = "plumb_bob";  // or "rational_polynomial" or "equidistant"
  std::vector<double> distortion = {};         // in the order of ROS and OpenCV
};

struct ImageSize {
  int width = 0, height = 0;
};

// Features

// 8-bit grey. For a cv::Mat: {mat.data, mat.cols, mat.rows, mat.step}.
struct Image {
  const std::uint8_t* pixels = nullptr;
  int width = 0, height = 0;
  std::size_t stride = 0;  // bytes from row to row; 0 means `width`
};

// Pixels are as detected, still distorted, and (0, 0) is the centre of the top left one. A scale is
// a size in pixels, and an angle is in radians from +x towards +y. Here and below, a column that
// you don't have stays empty.
struct Features {
  std::vector<Eigen::Vector2d> points;
  std::vector<double> scale = {}, angle = {};
  std::vector<float> descriptors = {};  // one row of equal length for each point
};

struct Matches {
  std::vector<Eigen::Vector2d> points1, points2;
  std::vector<double> snn_ratio = {}, score = {};  // better when lower; better when higher
  std::vector<double> scale1 = {}, scale2 = {}, angle1 = {}, angle2 = {};
};

struct IndexMatch {
  int index1, index2;
  float snn_ratio;
};

// RootSIFT.
ARS_MAGSAC_API Features detect_features(const Image& image, int max_features = 2000);

// Mutual nearest neighbours by Euclidean distance.
ARS_MAGSAC_API Matches match_features(const Features& features1, const Features& features2,
                                      double max_snn_ratio = 0.95);
ARS_MAGSAC_API std::vector<IndexMatch> match_indices(const Features& features1,
                                                     const Features& features2,
                                                     double max_snn_ratio = 0.95);

// Estimators

enum class Prior { network, snn, uniform };
enum class Sampler { ar, uniform, prosac, importance };

// What another sensor knows, as a soft prior. A sigma is in radians about each axis.
struct Gravity {
  Eigen::Vector3d down1, down2;  // in each camera's optical frame
  double sigma = 0.01;           // in each view
};
struct KnownRotation {
  Eigen::Matrix3d R;
  double sigma = 0.01;
};

struct Options {
  Prior prior = Prior::network;            // the shipped compact network, which is built in
  std::vector<double> probabilities = {};  // your own prior, one for each match, in its place
  Sampler sampler = Sampler::ar;
  std::optional<double> threshold = {};  // pixels: 2 for two views, 3 for absolute pose
  double confidence = 0.99;
  std::optional<int> max_iterations = {};  // 1,000 for two views, 10,000 for absolute pose
  std::optional<double> time_limit = {};   // seconds
  std::uint64_t seed = 0;
  bool prior_weighting = true;
  std::optional<Gravity> gravity = {};  // this or the next, for estimate_relative_pose
  std::optional<KnownRotation> rotation = {};
};

enum class Status { ok, rotation_only, stationary, ambiguous, too_few_matches, no_model };

// "OK", "ROTATION_ONLY" and so on.
ARS_MAGSAC_API const char* to_string(Status status);

struct Result {
  Status status = Status::no_model;
  double probability = 0;  // that the pose is within 5 degrees
  std::vector<bool> inliers;
  int iterations = 0;
  double prior_time = 0, estimation_time = 0;  // seconds
};

// x2 = R x1 + t, with |t| = 1. F relates undistorted pixels. The covariance is over (w, d) in
// R_true = exp([w]x) R and t_true = t + d; that of w alone is there whenever R is.
struct RelativePose : Result {
  std::optional<Eigen::Matrix3d> R, E, F, rotation_covariance;
  std::optional<Eigen::Vector3d> t;
  std::optional<Matrix6d> covariance;
  bool contradicts_prior = false;  // the gravity or rotation does not fit, and was left out
};

// In pixels. The deviation is infinite where the pair hides the focal length.
struct RelativePoseAndFocal : RelativePose {
  std::optional<double> focal_length, focal_length_sigma;
};

// x2 = R x1 + t, in units of the distance of the plane normal . x1 = 1. For a camera that only
// turns, t and the normal are zero.
struct PlanePose {
  Eigen::Matrix3d R;
  Eigen::Vector3d t, normal;
};

// p2 = H p1 in pixels. `probability` is that of a mean error below 5 pixels.
struct Homography : Result {
  std::optional<Eigen::Matrix3d> H;
  std::vector<PlanePose> poses;
};

// p2' F p1 = 0 in pixels.
struct EpipolarGeometry : Result {
  std::optional<Eigen::Matrix3d> F;
};

ARS_MAGSAC_API RelativePose estimate_relative_pose(const Matches& matches, const Camera& camera1,
                                                   const Camera& camera2,
                                                   const Options& options = {});

ARS_MAGSAC_API EpipolarGeometry estimate_fundamental(const Matches& matches, ImageSize size1,
                                                     ImageSize size2, const Options& options = {});

// For one camera with square pixels, no distortion, and its principal point in the middle.
ARS_MAGSAC_API RelativePoseAndFocal estimate_relative_pose_and_focal(const Matches& matches,
                                                                     ImageSize image_size,
                                                                     const Options& options = {});

ARS_MAGSAC_API Homography estimate_homography(const Matches& matches, const Options& options = {});
// Between undistorted pixels, and with the poses that it allows.
ARS_MAGSAC_API Homography estimate_homography(const Matches& matches, const Camera& camera1,
                                              const Camera& camera2, const Options& options = {});

// The keypoints that an image was matched with. The pose, x = R X + t, is needed beside normals.
struct ReferenceView {
  std::vector<Eigen::Vector2d> pixels;
  Camera camera;
  std::vector<double> scale = {}, angle = {};
  std::optional<Eigen::Matrix3d> R = {};
  std::optional<Eigen::Vector3d> t = {};
};

// Pixels, and the map's points that they may show; see docs/python_api.md.
struct Correspondences {
  std::vector<Eigen::Vector2d> pixels;
  std::vector<Eigen::Vector3d> points;
  std::vector<double> snn_ratio = {}, score = {}, scale = {}, angle = {};
  std::optional<ReferenceView> reference = {};  // lets the network rank them
  std::vector<Eigen::Vector3d> normals = {};    // selects P1AC
  std::vector<Matrix2d> affine = {};            // steps in the reference's pixels to steps in these
  std::vector<Eigen::Matrix3d> covariances = {};  // of the points
};

// x_camera = R X + t. The covariance is over (w, d) in x_true = exp([w]x) x_camera + d.
struct AbsolutePose : Result {
  std::optional<Eigen::Matrix3d> R;
  std::optional<Eigen::Vector3d> t;
  std::optional<Matrix6d> covariance;
};

ARS_MAGSAC_API AbsolutePose estimate_absolute_pose(const Correspondences& correspondences,
                                                   const Camera& camera,
                                                   const Options& options = {});

// Odometry; see docs/odometry.md

// What a tracker follows. An id names the same point in every image, also in the right one.
struct Tracks {
  std::vector<std::int64_t> ids;
  std::vector<Eigen::Vector2d> points;
  std::vector<double> scale = {}, angle = {};
};

// What gives a frame its ranges. Leave it empty when it drops out.
template <typename Keypoints>
struct Ranges {
  // For Scale::depth: metres along the optical axis, for each pixel of the camera, row by row.
  const float* depth = nullptr;
  // For Scale::stereo: x_right = right_from_left x_left.
  const Keypoints* right = nullptr;
  Camera right_camera = {};
  Matrix4d right_from_left = Matrix4d::Identity();
};

enum class Scale { none, camera_height, speed, ground_truth, depth, stereo, imu };

// An IMU's calibration, in Kalibr's terms. The default noise serves a cheap MEMS part.
struct Imu {
  Matrix4d camera_from_imu = Matrix4d::Identity();
  double time_shift = 0;  // where its estimate starts, in seconds: t_imu = t_camera + time_shift
  double gyroscope_noise_density = 5e-4;      // rad/s/sqrt(Hz)
  double accelerometer_noise_density = 1e-2;  // m/s^2/sqrt(Hz)
  double gyroscope_random_walk = 2e-5;        // rad/s^2/sqrt(Hz)
  double accelerometer_random_walk = 2e-3;    // m/s^3/sqrt(Hz)
};

struct OdometryOptions {
  Scale scale = Scale::none;
  double camera_height = 0;                       // metres
  std::optional<Matrix4d> base_from_camera = {};  // the optical frame in the base frame
  double min_parallax = 1;                        // pixels
  double coast_time = 1;                          // seconds
  bool relocalise = true;
  std::optional<double> scale_error = {};
  double drift = 0.004;
  std::optional<Imu> imu = {};  // with any scale; it makes Scale::none into Scale::imu
};

enum class Tracking { ok, degraded, lost };

// "OK", "DEGRADED" or "LOST".
ARS_MAGSAC_API const char* to_string(Tracking tracking);

// What an IMU adds to a State. Biases are in its own axes.
struct InertialState {
  Eigen::Vector3d velocity;  // of the camera, in the frame of State::camera_pose
  Eigen::Vector3d gyroscope_bias, accelerometer_bias;
  double time_shift, time_shift_sigma;
  double scale_sigma, gravity_sigma;  // relative, and in radians
};

// As in nav_msgs/Odometry: the base, or without a mounting the camera, where it started from.
struct State {
  std::int64_t stamp_ns = 0;
  Status status = Status::no_model;  // of the frame's pair
  Tracking tracking = Tracking::lost;
  std::string reason;  // why that is not OK
  Matrix4d pose, camera_pose;
  Vector6d twist;
  Matrix6d pose_covariance, twist_covariance;
  std::optional<InertialState> inertial = {};  // while the IMU is in use
};

struct Landmark {
  std::int64_t id;
  Eigen::Vector3d position;
};

class ARS_MAGSAC_API Odometry {
 public:
  explicit Odometry(const OdometryOptions& options = {});
  Odometry(Odometry&&) noexcept;
  Odometry& operator=(Odometry&&) noexcept;
  ~Odometry();

  // The first frame is the origin. An exception leaves the odometry unchanged.
  State track(std::int64_t stamp_ns, const Features& features, const Camera& camera,
              const Ranges<Features>& ranges = {});
  State track(std::int64_t stamp_ns, const Tracks& tracks, const Camera& camera,
              const Ranges<Tracks>& ranges = {});
  // Optional, after you have used a state: does the mapping that the next `track` would start with.
  void refine_map();

  // The base's speed in m/s, negative in reverse; and the camera's true position.
  void add_speed(std::int64_t stamp_ns, double speed);
  void add_ground_truth(std::int64_t stamp_ns, const Eigen::Vector3d& position);
  // As in sensor_msgs/Imu: rad/s, and m/s^2 with gravity. With an IMU, the poses' frames have z up.
  void add_imu(std::int64_t stamp_ns, const Eigen::Vector3d& angular_velocity,
               const Eigen::Vector3d& acceleration);
  // False while a frame at this time should wait for the IMU.
  bool has_imu_until(std::int64_t stamp_ns);
  // The last state, carried on by the IMU to a later stamp of the camera's clock.
  std::optional<State> predict(std::int64_t stamp_ns);

  // In the frame of State::pose.
  std::vector<Landmark> landmarks();
  // Makes the next frame the origin.
  void reset();

 private:
  struct Core;
  std::unique_ptr<Core> core_;
};

}  // namespace ars_magsac
