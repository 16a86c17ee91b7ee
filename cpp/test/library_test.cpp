// The installed header's checks of its input. With an argument, prints inputs and results instead,
// one named array a line, for library_equals_python.py.
#include <cmath>
#include <stdexcept>

#include "../examples/cpp/room.hpp"
#include "test/check.hpp"

namespace {

using namespace ars_magsac;

template <typename Call>
bool refuses(const std::string& cause, Call call) {
  try {
    call();
  } catch (const std::invalid_argument& error) {
    return std::string(error.what()).find(cause) != std::string::npos;
  }
  return false;
}

// Changes one thing in a copy.
#define REFUSES(cause, value, change, call) \
  CHECK(refuses(cause, [&, value = value]() mutable { change, call; }))

struct Views {
  Camera camera{(Eigen::Matrix3d() << 240, 0, 160, 0, 240, 120, 0, 0, 1).finished(), 320, 240};
  std::vector<std::uint8_t> images[2] = {render(camera, {0, 0, 0}), render(camera, {0.3, 0, 0.4})};
  Features first = detect_features({images[0].data(), 320, 240}, 500);
  Features second = detect_features({images[1].data(), 320, 240}, 500);
  Matches matches = match_features(first, second);
  Correspondences seen{matches.points2, {}, matches.snn_ratio};

  Views() {
    for (const Eigen::Vector2d& pixel : matches.points1) {
      seen.points.push_back(wall_point({0, 0, 0}, ray_of(camera, pixel.x(), pixel.y())));
    }
  }

  Correspondences with_reference() const {
    Correspondences more = seen;
    more.scale = matches.scale2;
    more.angle = matches.angle2;
    more.reference = {matches.points1, camera, matches.scale1, matches.angle1};
    return more;
  }
};

void malformed_input_throws(const Views& views) {
  const Camera camera = views.camera;
  const Matches matches = views.matches;
  const Correspondences seen = views.with_reference();
  const Features features = views.first;
  const Options options;
#define RELATIVE estimate_relative_pose(matches, camera, camera, options)
#define ABSOLUTE estimate_absolute_pose(seen, camera, options)
  CHECK(RELATIVE.status == Status::ok && ABSOLUTE.status == Status::ok);
  REFUSES("points2 must have", matches, matches.points2.pop_back(), RELATIVE);
  REFUSES("points1 is empty", matches, matches.points1.clear(), RELATIVE);
  REFUSES("snn_ratio must have", matches, matches.snn_ratio.pop_back(), RELATIVE);
  REFUSES("both images", matches, matches.angle1.clear(), RELATIVE);
  REFUSES("positive feature sizes", matches, matches.scale1[3] = 0, RELATIVE);
  REFUSES("not calibrated", camera, camera.K.setZero(), RELATIVE);
  REFUSES("transposed", camera, camera.K.transposeInPlace(), RELATIVE);
  REFUSES("width and height", camera, camera.width = 0, ABSOLUTE);
  REFUSES("'fov'", camera, camera.distortion_model = "fov", RELATIVE);
  REFUSES("cannot hold 2", camera, camera.distortion.assign(2, 0.1), RELATIVE);
  REFUSES("threshold", options, options.threshold = NAN, RELATIVE);
  REFUSES("max_iterations", options, options.max_iterations = 0, ABSOLUTE);
  REFUSES("probabilities must have", options, options.probabilities.assign(1, 0.5), ABSOLUTE);
  const Gravity level{{0, 1, 0}, {0, 1, 0}};
  REFUSES("estimate_relative_pose only", options, options.gravity = level, ABSOLUTE);
  REFUSES("not zero", options, (options.gravity = level)->down2.setZero(), RELATIVE);
  REFUSES("sigma", options, (options.gravity = level)->sigma = 0, RELATIVE);
  REFUSES("points must have", seen, seen.points.pop_back(), ABSOLUTE);
  REFUSES("reference with R and t", seen, seen.normals = seen.points, ABSOLUTE);
  REFUSES("descriptors", features, features.descriptors.pop_back(),
          match_features(features, views.second));
  CHECK(refuses("no pixels", [] { detect_features({nullptr, 64, 64}); }));
  CHECK(refuses("stride", [&] { detect_features({views.images[0].data(), 64, 64, 63}); }));
  CHECK(refuses("width and height", [&] { estimate_fundamental(matches, {0, 1}, {1, 1}); }));
}

void the_odometry_names_malformed_input_and_goes_on(const Views& views) {
  const Camera camera = views.camera;
  const OdometryOptions options;
  REFUSES("height above the ground", options, options.scale = Scale::camera_height,
          Odometry{options});
  REFUSES("coast_time", options, options.coast_time = -1, Odometry{options});
  REFUSES("rigid transform", options, options.base_from_camera = Matrix4d::Zero(),
          Odometry{options});
  REFUSES("noise", options, options.imu.emplace().gyroscope_random_walk = 0, Odometry{options});
  Odometry inertial({Scale::imu});
  CHECK(refuses("finite", [&] { inertial.add_imu(0, {0, 0, NAN}, {0, 0, 0}); }));
  CHECK(!inertial.has_imu_until(0));
  inertial.add_imu(0, {0, 0, 0}, {0, -9.81, 0});
  CHECK(inertial.has_imu_until(0) && !inertial.predict(0));
  CHECK(std::abs(inertial.track(0, views.first, camera).pose(2, 1) + 1) < 1e-9);  // y is down
  Odometry odometry;
  odometry.track(0, views.first, camera);
  const Tracks tracks{{1, 2}, {{10, 20}, {30, 40}}};
  REFUSES("distinct", tracks, tracks.ids[1] = 1, odometry.track(1, tracks, camera));
  REFUSES("one row", tracks, tracks.ids.pop_back(), odometry.track(1, tracks, camera));
  CHECK(refuses("another kind", [&] { odometry.track(1, tracks, camera); }));
  const State state = odometry.track(100'000'000, views.second, camera);
  CHECK((state.pose.col(3).head<3>() - Eigen::Vector3d(0.6, 0, 0.8)).norm() < 0.05);
}

void hard_input_gives_a_status(const Views& views) {
  const Camera& camera = views.camera;
  CHECK(estimate_relative_pose({}, camera, camera).status == Status::too_few_matches);
  CHECK(estimate_absolute_pose({}, camera).status == Status::too_few_matches);
  CHECK(match_features({}, views.first).points1.empty());
  const RelativePose still =
      estimate_relative_pose(match_features(views.first, views.first), camera, camera);
  CHECK(to_string(still.status) == std::string("STATIONARY") && still.R && !still.t);
}

template <typename Values>
void print(const std::string& name, const Values& values) {
  std::printf("%s", name.c_str());
  for (const auto value : values) std::printf(" %.17g", static_cast<double>(value));
  std::printf("\n");
}

template <typename Value>
void print_rows(const std::string& name, const std::vector<Value>& rows) {
  std::vector<double> values;
  for (const Value& row : rows) {
    for (int i = 0; i < row.size(); ++i) values.push_back(row(i / row.cols(), i % row.cols()));
  }
  print(name, values);
}

template <typename Value>
void print_field(const std::string& name, const std::optional<Value>& value) {
  print_rows(name, value ? std::vector<Value>{*value} : std::vector<Value>{});
}

template <typename Pose>
void print_pose(const std::string& name, const Pose& pose) {
  std::printf("%s.status %s\n", name.c_str(), to_string(pose.status));
  std::printf("%s.probability %.17g\n", name.c_str(), pose.probability);
  std::printf("%s.iterations %d\n", name.c_str(), pose.iterations);
  print(name + ".inliers", pose.inliers);
  print_field(name + ".R", pose.R);
  print_field(name + ".t", pose.t);
  print_field(name + ".covariance", pose.covariance);
}

void print_all(const Views& views) {
  const Camera& camera = views.camera;
  print("image1", views.images[0]);
  print("image2", views.images[1]);
  print_rows("points", views.seen.points);
  print("features.descriptors", views.first.descriptors);
  print_rows("matches.points2", views.matches.points2);

  const RelativePose pose = estimate_relative_pose(views.matches, camera, camera);
  print_pose("relative", pose);
  print_field("relative.E", pose.E);
  print_field("relative.F", pose.F);
  print_field("relative.rotation_covariance", pose.rotation_covariance);
  Matches bare{views.matches.points1, views.matches.points2};  // the network always runs on these
  print_pose("bare", estimate_relative_pose(bare, camera, camera));
  Camera fisheye = camera;
  fisheye.distortion_model = "equidistant";
  fisheye.distortion = {0.33, 0.13, 0.05, 0.02};
  const Options options{Prior::snn, {}, Sampler::prosac, 1.5, 0.999, 200, 1e3, 7, false};
  print_pose("options", estimate_relative_pose(views.matches, fisheye, camera, options));
  print_field("fundamental.F", estimate_fundamental(views.matches, {320, 240}, {320, 240}).F);
  Options informed;
  informed.gravity = {{0, 1, 0}, {0, 1, 0.001}, 0.005};
  print_pose("gravity", estimate_relative_pose(views.matches, camera, camera, informed));
  const RelativePoseAndFocal focal = estimate_relative_pose_and_focal(views.matches, {320, 240});
  print_pose("focal", focal);
  print("focal.focal_length", std::vector{*focal.focal_length});
  print_field("homography.H", estimate_homography(views.matches).H);
  print_field("plane.t",
              std::optional(estimate_homography(views.matches, camera, camera).poses.at(0).t));

  Correspondences unsure = views.seen;
  unsure.covariances.assign(unsure.points.size(), 1e-4 * Eigen::Matrix3d::Identity());
  print_pose("covariances", estimate_absolute_pose(unsure, camera));
  print_pose("absolute", estimate_absolute_pose(views.seen, camera));
  Correspondences more = views.with_reference();
  print_pose("reference", estimate_absolute_pose(more, camera));
  more.reference->R = Eigen::Matrix3d::Identity();
  more.reference->t = Eigen::Vector3d::Zero();
  more.normals.assign(more.points.size(), {0, 0, 1});
  more.affine.assign(more.points.size(), (Matrix2d() << 1.1, 0.02, 0, 1.1).finished());
  print_pose("p1ac", estimate_absolute_pose(more, camera));

  Odometry odometry({Scale::depth});
  const std::vector<float> depth = render_depth(camera, {0, 0, 0});
  print("depth", depth);
  odometry.track(0, views.first, camera, {depth.data()});
  const State state = odometry.track(100'000'000, views.second, camera);
  print_rows("odometry.pose", std::vector{state.pose});
  print_rows("odometry.twist", std::vector{state.twist});
  print_rows("odometry.pose_covariance", std::vector{state.pose_covariance});
}

}  // namespace

int main(int argument_count, char**) {
  const Views views;
  if (argument_count > 1) return print_all(views), 0;
  malformed_input_throws(views);
  the_odometry_names_malformed_input_and_goes_on(views);
  hard_input_gives_a_status(views);
}
