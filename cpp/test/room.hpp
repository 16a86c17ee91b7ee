// A room with features on its walls, as a camera with depth or a second lens sees it.
#pragma once

#include <random>

#include "odometry/odometry.hpp"

namespace ars::odometry {

constexpr std::int64_t kPeriod = 50'000'000;

inline Pose screw(double x, double y, double z, double pitch, double yaw, double roll) {
  return exp_twist((Vector6d() << x, y, z, pitch, yaw, roll).finished());
}

class Room {
 public:
  Camera camera{(Matrix3d() << 220, 0, 160, 0, 220, 120, 0, 0, 1).finished(), 320, 240};
  Pose right_from_left = screw(-0.12, 0.002, 0.001, 0.01, -0.02, 0.005);
  Vector2d readout = Vector2d::Zero();  // as in Pose
  double noise = 0.25;                  // pixels

  explicit Room(unsigned seed, int count = 1500) : random_(seed) {
    for (int i = 0; i < count; ++i) {
      const Vector3d direction{normal(), normal(), normal()};
      points.push_back(direction * reach(Vector3d::Zero(), direction));
      for (int k = 0; k < kLength; ++k) looks_.push_back(float(normal()));
    }
  }

  std::vector<Vector3d> points;

  // `twist` is the camera's, in its own axes. The depth lasts until the next call.
  Capture shot(int frame, const Pose& pose, Scale scale, bool as_tracks = false,
               const Vector6d& twist = Vector6d::Zero()) {
    Capture capture{frame * kPeriod, camera, detect(pose, as_tracks, twist), {}, {}};
    if (scale == Scale::stereo) {
      capture.right = {detect(pose * right_from_left.inverse(), as_tracks, twist), camera,
                       right_from_left};
    }
    if (scale == Scale::depth) {
      const int width = int(camera.width), height = int(camera.height);
      depth_.assign(width * height, 0);
      for (const Eigen::Vector2f& pixel : capture.detections->pixels) {  // only where it is read
        const int u = int(std::lround(pixel.x())), v = int(std::lround(pixel.y()));
        const double error = 1 + 0.01 * normal();
        for (int y = std::max(v - 1, 0); y < std::min(v + 2, height); ++y) {
          for (int x = std::max(u - 1, 0); x < std::min(u + 2, width); ++x) {
            const Vector3d ray = camera.ray(Vector2d(x, y));
            depth_[y * width + x] =
                float(error * ray.z() * reach(pose.centre, pose.rotation * ray));
          }
        }
      }
      capture.depth = {depth_.data(), width, height};
    }
    return capture;
  }

  Capture dark(int frame) const { return {frame * kPeriod, camera, Detections(), {}, {}}; }

 private:
  static constexpr int kLength = 32;

  // The same on every standard library, unlike std::normal_distribution.
  double uniform() { return (random_() + 0.5) / 4294967296.0; }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * kPi * uniform());
  }

  static double reach(const Vector3d& start, const Vector3d& direction) {
    const Eigen::Array3d low = (Vector3d(-1.5, -1.2, -2) - start).array() / direction.array();
    return low.max((Vector3d(1.8, 1, 3) - start).array() / direction.array()).minCoeff();
  }

  Detections detect(const Pose& pose, bool as_tracks, const Vector6d& twist) {
    Detections found;
    found.length = as_tracks ? 0 : kLength;
    const Pose back = pose.inverse();
    for (std::size_t i = 0; i < points.size(); ++i) {
      Vector3d seen = back * points[i];
      if (seen.z() < 0.5 * seen.norm()) continue;
      const Vector6d late = readout.dot(to_plane(seen)) * twist;
      seen -= late.head<3>() + late.tail<3>().cross(seen);
      Vector2d pixel = camera.pixel(seen);
      if (pixel.minCoeff() < 0 || pixel.x() > camera.width - 1 || pixel.y() > camera.height - 1)
        continue;
      if (!as_tracks && uniform() > 0.85) continue;
      for (int axis = 0; axis < 2; ++axis) pixel[axis] += noise * normal();
      found.pixels.push_back(pixel.cast<float>());
      if (as_tracks) found.ids.push_back(std::int64_t(i));
      for (int k = 0; k < found.length; ++k) {
        found.floats.push_back(looks_[i * kLength + k] + float(0.7 * (uniform() - 0.5)));
      }
    }
    return found;
  }

  std::mt19937 random_;
  std::vector<float> looks_, depth_;
};

}  // namespace ars::odometry
