// The whole odometry in a simulated room, and the parts of it that only C++ can reach.
#include <utility>

#include "odometry/bundle_adjustment.hpp"
#include "test/check.hpp"
#include "test/room.hpp"

namespace ars::odometry {
namespace {

const Pose kSideways = screw(0.03, 0.003, 0.01, 0, -0.005, 0);

Odometry odometry_with(Scale scale) {
  Options options;
  options.scale = scale;
  return Odometry(options);
}

void derivatives_equal_differences() {
  const Pose pose = screw(0.3, -0.1, 0.2, 0.1, -0.2, 0.3);
  Landmark landmark = make_landmark({Vector2d(0.2, -0.3), 1, 0.4, 1}, {}, 1, 1e-3);
  const Projection projection(landmark, pose, Vector2d::Zero());
  const auto by_pose = projection.by_pose(landmark.state.z());
  const double step = 1e-7;
  for (int i = 0; i < 6; ++i) {
    const Vector3d moved = project(landmark, pose.moved(step * Vector6d::Unit(i)));
    CHECK(((moved - projection.value) / step - by_pose.row(i).transpose()).norm() < 1e-5);
  }
  for (int i = 0; i < 3; ++i) {
    Landmark other = landmark;
    other.state[i] += step;
    CHECK(((project(other, pose) - projection.value) / step - projection.by_state.col(i)).norm() <
          1e-5);
  }
  const Vector6d twist = log_twist(pose);
  CHECK((twist - (Vector6d() << 0.3, -0.1, 0.2, 0.1, -0.2, 0.3).finished()).norm() < 1e-12);
}

void lenses_invert() {
  for (int kind = 0; kind < 3; ++kind) {
    Camera camera = Room(0, 0).camera;
    camera.is_equidistant = kind == 1, camera.is_stereographic = kind == 2;
    camera.distortion = {-0.05, 0.01, 0.001, -0.002};
    const Vector2d pixel(20, 100);
    const Matrix3d ray = *camera.ray_and_derivatives(pixel);
    CHECK((camera.pixel(ray.col(0)) - pixel).norm() < 1e-6);
    for (int i = 0; i < 2; ++i) {
      const Vector3d moved = camera.ray(pixel + 1e-3 * Vector2d::Unit(i));
      CHECK(((moved - ray.col(0)) / 1e-3 - ray.col(i + 1)).norm() < 1e-6);
    }
  }
}

// No small change of a pose or a landmark lowers the cost, in spite of ranges and outliers.
void bundle_adjustment_ends_in_a_minimum() {
  const double noise = 1e-3;
  std::vector<Pose> poses;
  for (int i = 0; i < 5; ++i)
    poses.push_back(screw(0.3 * i, 0.1 * (i % 2), 0.1 * i, 0, 0.02 * i, 0));
  std::vector<Landmark> landmarks;
  for (int i = 0; i < 14; ++i) {
    const Keypoint first{0.4 * Vector2d(std::sin(3 * i), std::cos(5 * i)), 1, 0.2 + 0.01 * i, 1};
    Landmark landmark = make_landmark(first, {}, 1, noise);
    for (int k = 0; k < 5; ++k) {
      const double n = 5 * i + k, outlier = (5 * i + k) % 17 == 3 ? 0.05 : 0;
      const Vector3d seen =
          project(landmark, poses[k]) +
          noise * Vector3d(std::sin(7 * n), std::sin(11 * n), 4 * std::sin(13 * n));
      landmark.observations.push_back(
          {k, {seen.head<2>().array() + outlier, 1, seen.z(), (i + k) % 2 / 16e-6}});
    }
    landmarks.push_back(landmark);
  }
  std::vector<Landmark*> all;
  for (Landmark& landmark : landmarks) all.push_back(&landmark);
  const std::vector<int> free{2, 3, 4};
  const std::vector<Pose> truth = poses;
  for (const int i : free) poses[i] = poses[i].moved(Vector6d::Constant(3e-3));
  const auto cost = [&](std::vector<Pose> at) { return bundle_adjust(at, free, all, noise, 0); };
  const double first = cost(poses), early = bundle_adjust(poses, free, all, noise, 4);
  const double least = bundle_adjust(poses, free, all, noise, 100);
  CHECK(least <= early && early - least < 0.01 * (first - least));
  CHECK(poses[1].change_to(truth[1]).norm() < 1e-15 && poses[4].change_to(truth[4]).norm() < 0.02);
  for (const double step : {-1e-5, 1e-5}) {
    for (int i = 0; i < 18; ++i) {
      std::vector<Pose> moved = poses;
      moved[free[i / 6]] = moved[free[i / 6]].moved(step * Vector6d::Unit(i % 6));
      CHECK(cost(moved) > least);
    }
    for (int i = 0; i < 42; ++i) {
      landmarks[i / 3].state[i % 3] += step;
      CHECK(cost(poses) > least);
      landmarks[i / 3].state[i % 3] -= step;
    }
  }
}

void holes_and_edges_of_the_depth_are_not_used_but_slopes_are() {
  const int width = 640, height = 240;
  const Camera camera = Camera::centred(width, height);
  for (const float hole : {0.0f, NAN, INFINITY, -1.0f}) {
    std::vector<float> metres;
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < width; ++x) {
        const bool is_hole = x >= 100 && x < 110 && y >= 100 && y < 110;
        metres.push_back(is_hole ? hole : (y >= 200 ? 1.2f : 1) / (1 - 0.001f * float(x)));
      }
    }
    const DepthView depth{metres.data(), width, height};
    const KeptDepth kept(depth, camera);
    CHECK(4 * kept.bytes() == metres.size() * sizeof(float));
    const auto has_range = [&](double x, double y) {
      const Vector3d ray = camera.ray({x, y});
      Keypoint now{to_plane(ray)}, later = now;
      measure_range(depth, {x, y}, ray, now);
      kept.measure_range(later);
      CHECK(std::abs(now.inverse_range - later.inverse_range) < 1e-6);
      return now.range_weight > 0;
    };
    CHECK(has_range(50.7, 50) && has_range(600, 50) && has_range(105, 114) && has_range(50, 204));
    CHECK(!has_range(105, 105) && !has_range(105, 110) && !has_range(50, 200));
    CHECK(!has_range(0, 50) && !has_range(50, 239) && !has_range(-40, 900));
  }
}

// Through a dark moment in which the camera is carried back, for each sensor.
void the_camera_is_followed_and_found_again() {
  for (const Scale scale : {Scale::none, Scale::depth, Scale::stereo}) {
    Room room(1);
    Odometry odometry = odometry_with(scale);
    Pose pose;
    double unit = 1;
    for (int frame = 0; frame < 22; ++frame, pose = pose * kSideways) {
      if (frame == 16) pose = screw(0.1, 0, 0, 0, 0.3, 0);
      const bool is_dark = frame == 14 || frame == 15;
      const State state =
          odometry.track(is_dark ? room.dark(frame) : room.shot(frame, pose, scale));
      CHECK((state.verdict.tracking == Tracking::lost) == is_dark);
      if (frame == 13 && scale == Scale::none) unit = pose.centre.norm() / state.pose.centre.norm();
      if (frame < 13 || is_dark) continue;
      CHECK(state.verdict.tracking == Tracking::ok || frame == 16);
      CHECK(pose.change_to(state.pose.scaled(unit)).norm() < 0.04);
    }
    CHECK(odometry.landmarks(false).size() > 30);
  }
}

void the_map_stays_bounded_along_an_endless_corridor() {
  Room room(2, 1400);
  for (std::size_t i = 0; i < room.points.size(); ++i) {
    const double n = double(i);
    room.points[i] = {-3 + 0.025 * n, 1.2 * std::sin(7 * n), 3 + std::sin(11 * n + std::sin(n))};
  }
  Odometry odometry = odometry_with(Scale::stereo);
  std::size_t halfway = 0;
  for (int frame = 0; frame < 150; ++frame) {
    const State state =
        odometry.track(room.shot(frame, screw(0.18 * frame, 0, 0, 0, 0, 0), Scale::stereo, true));
    CHECK(state.verdict.tracking == Tracking::ok || frame == 0);
    if (frame == 85) halfway = odometry.window()->capacity();
  }
  CHECK(odometry.window()->keyframes().size() == 64 &&
        odometry.window()->capacity() < 1.1 * halfway);
}

Pose swayed(double frame) {
  const auto wave = [&](int times) { return std::sin(2 * kPi * times * frame / 40); };
  return screw(0.5 * wave(1), 0.1 * wave(2), 0.3 * wave(1), 0.03 * wave(2), -0.2 * wave(1),
               0.02 * wave(3));
}

void the_shutter_and_the_lens_are_measured() {
  struct Case {
    Vector2d readout;
    double radial;
  };
  for (const auto& [readout, radial] : {Case{{0, 0.03}, 0}, {{-0.02, 0}, 0}, {{0, 0}, 0.02}}) {
    Room room(3, 3000);
    const Camera calibration = room.camera;
    room.readout = readout, room.camera.distortion[0] = radial, room.noise = 0.1;
    Odometry odometry = odometry_with(Scale::depth);
    for (int frame = 0; frame < 35; ++frame) {
      const Vector6d twist =
          log_twist(swayed(frame - 1).inverse() * swayed(frame + 1)) / (2e-9 * kPeriod);
      Capture capture = room.shot(frame, swayed(frame), Scale::depth, true, twist);
      capture.camera = calibration;
      odometry.track(std::move(capture));
    }
    const Pose found = odometry.window()->last_pose();
    CHECK((found.readout - readout).norm() < 0.005);
    CHECK(radial > 0 ? std::abs(found.lens[1] - radial) < 0.008 : std::abs(found.lens[1]) < 0.008);
  }
}

// A nudge to the refined pose stands for a large correction. Small ones drown in the noise.
void the_pose_does_not_jump_when_the_map_is_refined() {
  Options options;
  options.scale = Scale::depth;
  Room room(4);
  Predictor predictor(options);
  Reporter reporter(options);
  Clock clock;
  const FramePtr frame = make_frame(room.shot(0, {}, options.scale), options.scale);
  frame->moment = clock.tick(0);
  reporter.begin(*frame, {}, predictor);
  Fix fix{Initializer(options).new_map(*frame, nullptr), {}};
  fix.location.covariance *= 1e-8;
  fix.step = screw(0.04, 0, 0, 0, 0, 0);
  Vector3d last = Vector3d::Zero();
  for (int i = 1; i <= 30; ++i) {
    frame->moment = clock.tick(i * kPeriod);
    frame->pose = screw(0.04 * i, i > 3 ? 0.2 : 0, 0, 0, 0, 0);
    const State state = reporter.in_map(fix, *frame, {Status::ok}, predictor);
    const Vector3d step = state.pose.centre - std::exchange(last, state.pose.centre);
    CHECK(step.y() < 0.0101 && (i != 4 || step.y() > 0.0099));
    CHECK((state.twist.head<3>() * 1e-9 * kPeriod - step).norm() < 1e-9);
  }
  CHECK(std::abs(last.y() - 0.2) < 1e-9);
}

}  // namespace
}  // namespace ars::odometry

int main() {
  using namespace ars::odometry;
  derivatives_equal_differences();
  lenses_invert();
  bundle_adjustment_ends_in_a_minimum();
  holes_and_edges_of_the_depth_are_not_used_but_slopes_are();
  the_camera_is_followed_and_found_again();
  the_map_stays_bounded_along_an_endless_corridor();
  the_shutter_and_the_lens_are_measured();
  the_pose_does_not_jump_when_the_map_is_refined();
}
