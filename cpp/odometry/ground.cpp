#include "odometry/ground.hpp"

namespace ars::odometry {
namespace {

constexpr double kMaxClimb = 0.5;  // sine of the angle between the travel and the nominal ground
// In camera heights: the strip that is searched; the ground's roughness; and the same, but common
// to all points of a view.
constexpr double kHalfWidth = 1, kReach = 20, kRoughness = 0.02, kUnevenness = 0.03;
constexpr double kPitchNoise = 0.003;  // radians
constexpr double kMaxRangeSpread = 0.15;
constexpr std::size_t kMinOnGround = 4, kGroundTrials = 200;

}  // namespace

std::optional<GroundHeight> find_ground(const Window& window, const Frame& keyframe,
                                        const Vector3d& direction, const Vector3d& down) {
  if (std::abs(direction.dot(down)) > kMaxClimb) return std::nullopt;
  const Vector3d normal = (down - down.dot(direction) * direction).normalized();
  const Pose back = keyframe.pose.inverse();
  std::vector<GroundHeight> points;
  for (const LandmarkId id : keyframe.landmarks) {
    const std::optional<Vector3d> point = window.point(id);
    if (!point) continue;
    const Landmark& landmark = *window.find(id);
    const double spread = std::sqrt(landmark.covariance(2, 2)) / landmark.state.z();
    const Vector3d seen = back * *point, ray = seen.normalized();
    const double drop = ray.dot(normal), aside = ray.dot(normal.cross(direction));
    if (drop > 1 / kReach && std::abs(aside) < kHalfWidth * drop && spread < kMaxRangeSpread) {
      points.push_back({std::log(seen.dot(normal)),
                        Vector3d(spread, kRoughness, kPitchNoise / drop).squaredNorm()});
    }
  }
  if (points.size() < kMinOnGround) return std::nullopt;
  std::optional<GroundHeight> best;
  double most_votes = -INFINITY;
  for (std::size_t i = 0; i < points.size(); i += points.size() / (kGroundTrials + 1) + 1) {
    double agreeing = 0, below = 0, weights = 0, sum = 0;
    for (const auto& [height, variance] : points) {
      const double offset = (height - points[i].log_height) / std::sqrt(variance);
      const double weight = std::exp(-offset * offset / 2);
      agreeing += weight, weights += weight / variance, sum += weight / variance * height;
      below += offset > 3;  // cars and walls stand on the ground, but nothing is seen through it
    }
    if (agreeing - below <= most_votes) continue;
    most_votes = agreeing - below;
    best.reset();
    if (agreeing >= kMinOnGround - 1)
      best = {sum / weights, 1 / weights + kUnevenness * kUnevenness};
  }
  return best;
}

}  // namespace ars::odometry
