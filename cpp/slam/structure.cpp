#include "slam/structure.hpp"

#include <map>

#include "odometry/bundle_adjustment.hpp"
#include "odometry/pose_refinement.hpp"

namespace ars::slam {
namespace {

constexpr double kMaxPixelError = 4;
constexpr double kMaxPointSpread = 0.05;   // of its range
constexpr double kLeastRangeError = 0.02;  // relative: the keyframes' estimates share their errors

}  // namespace

std::vector<MapPoint> map_points(const Atlas& atlas) {
  std::vector<odometry::Pose> poses;
  std::map<LandmarkId, std::vector<odometry::Observation>> tracks;
  for (const Keyframe& keyframe : atlas.keyframes()) {
    const int number = int(poses.size());
    const Node& node = atlas.graph.nodes[number];
    poses.push_back(node.pose.rigid());
    for (std::size_t i = 0; i < keyframe.points.size() && node.is_placed; ++i) {
      Keypoint seen = keyframe.points[i].keypoint();
      seen.range_weight =
          node.pose.scale * node.pose.scale /
          (1 / seen.range_weight + std::pow(kLeastRangeError * seen.inverse_range, 2));
      seen.inverse_range /= node.pose.scale;
      seen.spread *= keyframe.pixel();
      auto& track = tracks[atlas.merged(keyframe.landmarks[i])];
      if (track.empty() || track.back().keyframe != number) track.push_back({number, seen});
    }
  }
  std::vector<MapPoint> points;
  for (auto& [id, track] : tracks) {
    const auto [first, seen] = track[track.size() / 2];
    odometry::Landmark landmark = make_landmark(seen, poses[first], seen.inverse_range, 1);
    landmark.observations = std::move(track);
    refine_landmark(landmark, poses, 1, 3);
    if (!(std::sqrt(landmark.covariance(2, 2)) < kMaxPointSpread * landmark.state.z())) continue;
    MapPoint point{id, landmark.position(), {}, 0};
    for (const auto& [number, keypoint] : landmark.observations) {
      const Camera& camera = atlas.keyframes()[number].camera;
      const Vector2d pixel = camera.pixel(odometry::to_ray(keypoint.point));
      const Vector3d ray = poses[number].inverse() * point.position;
      const double error = (camera.pixel(ray.normalized()) - pixel).norm();
      if (ray.z() > 0 && error < kMaxPixelError)
        point.sightings.push_back({number, pixel}), point.error += error;
    }
    if (point.sightings.empty()) continue;
    point.error /= double(point.sightings.size());
    points.push_back(std::move(point));
  }
  return points;
}

}  // namespace ars::slam
