#include "odometry/depth_check.hpp"

#include "odometry/estimators.hpp"

namespace ars::odometry {
namespace {

// Frames between attempts at a verdict, and after one that raised no suspicion.
constexpr int kCheckInterval = 3, kCheckRest = 15;
constexpr int kVerdicts = 3;         // in a row, before the judgement changes
constexpr double kCheckRatio = 0.7;  // repeated texture gives wrong matches that fit the pair
constexpr std::size_t kMinChecked = 30, kMaxChecked = 250;
constexpr double kAgrees = 0.7, kObjects = 0.55;  // shares of the matches; between, no verdict
constexpr double kLeastNoise = 0.2;               // pixels
// The parallax below which any depth fits, in noises; and below which a rolling shutter passes for
// wrong depth, in radians.
constexpr double kTellingNoises = 12, kTellingAngle = 0.012;
constexpr double kNoiseTolerance = 2.2, kParallaxTolerance = 0.05;  // what right depth may leave

Vector3d measured_point(const Keypoint& keypoint) {
  return to_ray(keypoint.point) / keypoint.inverse_range;
}

// The share of the matches that fit their points, if they can tell.
std::optional<double> agreement(const std::vector<Vector3d>& points,
                                const std::vector<Vector3d>& rays2, double pixel) {
  if (points.size() < kMinChecked) return std::nullopt;
  std::vector<Vector3d> rays1, kept;
  for (const Vector3d& point : points) rays1.push_back(point.normalized());
  const Pair pair = relative_pose(rays1, rays2, pixel);
  if (!pair.direction || pair.rays1.size() < kMinChecked) return std::nullopt;
  for (std::size_t i = 0; i < points.size() && kept.size() < pair.rays1.size(); ++i) {
    if (rays1[i] == pair.rays1[kept.size()]) kept.push_back(points[i]);
  }
  const double noise =
      std::max(pair.misfit({*pair.rotation, *pair.direction}, 0.7), kLeastNoise * pixel);
  const double moved = parallax(pair.rays1, pair.rays2);
  if (moved < std::max(kTellingNoises * noise, kTellingAngle)) return std::nullopt;
  const double tolerance = kNoiseTolerance * noise + kParallaxTolerance * moved;
  const auto pose = absolute_pose(pair.rays2, kept, pixel, 2 * tolerance / pixel, 100);
  if (!pose) return 0.0;
  const Pose back = pose->inverse();
  double fitting = 0;
  for (std::size_t i = 0; i < kept.size(); ++i) {
    fitting += ((back * kept[i]).normalized() - pair.rays2[i]).norm() < tolerance;
  }
  return fitting / double(kept.size());
}

}  // namespace

bool DepthCheck::disagrees(const Frame& reference, const Frame& frame, const Links& links) {
  if (--wait_ > 0) return disagrees_;
  wait_ = kCheckInterval;
  std::optional<double> share;
  if (frame.has_features) {
    share = since_earlier(frame);
  } else {
    std::vector<Vector3d> points, rays;
    for (const auto& [first, second] : links) {
      if (!(reference.keypoints[first].inverse_range > 0)) continue;
      points.push_back(measured_point(reference.keypoints[first]));
      rays.push_back(to_ray(frame.keypoints[second].point));
    }
    share = agreement(points, rays, frame.pixel);
  }
  if (!share || (*share > kObjects && *share < kAgrees)) return disagrees_;
  const bool is_bad = *share <= kObjects;
  contrary_ = is_bad != disagrees_ ? contrary_ + 1 : 0;
  if (contrary_ >= kVerdicts) disagrees_ = is_bad, contrary_ = 0;
  if (!is_bad && !disagrees_) earlier_ = {}, wait_ = kCheckRest;
  return disagrees_;
}

std::optional<double> DepthCheck::since_earlier(const Frame& frame) {
  std::vector<Vector3d> points, rays;
  for (const auto& [first, second] :
       frame.ids.empty() ? match_rows(earlier_.descriptors, frame.descriptors, kCheckRatio)
                         : match_ids(earlier_.ids, frame.ids)) {
    points.push_back(earlier_.points[first]);
    rays.push_back(to_ray(frame.keypoints[second].point));
  }
  const std::optional<double> share = agreement(points, rays, frame.pixel);
  if (share || points.size() < 2 * kMinChecked) {
    earlier_ = {{}, frame.descriptors.no_rows(), {}};
    const int stride = frame.ranged() / int(kMaxChecked) + 1;
    for (int i = 0, count = 0; i < frame.size(); ++i) {
      if (!(frame.keypoints[i].range_weight > 0) || count++ % stride) continue;
      earlier_.points.push_back(measured_point(frame.keypoints[i]));
      earlier_.descriptors.append(frame.descriptors.row(i));
      if (!frame.ids.empty()) earlier_.ids.push_back(frame.ids[i]);
    }
  }
  return share;
}

}  // namespace ars::odometry
