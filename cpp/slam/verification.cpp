#include "slam/verification.hpp"

#include "odometry/estimators.hpp"
#include "odometry/pose_refinement.hpp"

namespace ars::slam {
namespace {

using odometry::Links;

constexpr double kLoopRatio = 0.95;   // of the nearest descriptor's distance to the next
constexpr double kLoopThreshold = 5;  // pixels, for the absolute pose
constexpr int kLoopIterations = 500;
constexpr double kNoise = 0.6;        // pixels, of a typical keypoint in each image
constexpr double kRangeNoise = 0.01;  // relative: the least, however often it was measured
constexpr double kReach = 6;          // pixels around a projection
constexpr double kInlier = 9;         // squared standard deviations
constexpr double kCorrelation = 4;    // a factor on the covariance: the points share errors
constexpr std::size_t kMinEpipolar = 15, kMinOverlap = 20, kConvincing = 35,
                      kOverwhelming = 100;  // inliers
constexpr int kColumns = 5, kRows = 4, kFilledCell = 4, kMinCells = 5;
// Shares of what is expected.
constexpr double kConfirmedShare = 0.7, kCompellingCells = 0.85, kCompellingPoints = 0.2,
                 kOverwhelmingPoints = 0.3;

Vector2d projected(const Keyframe::Point& point, const odometry::Pose& back) {
  return odometry::to_plane(back.rotation * odometry::to_ray({point.x, point.y}) +
                            point.inverse_range * back.centre);
}

}  // namespace

bool Overlap::is_convincing() const {
  return inliers.size() >= kConvincing && confirmed_cells >= kMinCells &&
         confirmed_cells >= kConfirmedShare * expected_cells;
}

bool Overlap::is_compelling() const {
  return is_convincing() && confirmed_cells >= kCompellingCells * expected_cells &&
         inliers.size() >= kCompellingPoints * expected_points;
}

bool Overlap::is_overwhelming() const {
  return is_compelling() && inliers.size() >= kOverwhelming &&
         inliers.size() >= kOverwhelmingPoints * expected_points;
}

Verifier::Verifier(const View& view) : view_(view), frame_(view.keypoints, view.descriptors) {}

std::optional<Overlap> Verifier::recognise(const Keyframe& keyframe, double scale) const {
  odometry::RayMatches matches;
  const Links links =
      match_rows(keyframe.descriptors, view_.descriptors, kLoopRatio, &matches.snn_ratios);
  for (const auto& [known, seen] : links) {
    matches.rays1.push_back(odometry::to_ray(keyframe.points[known].keypoint().point));
    matches.rays2.push_back(odometry::to_ray(view_.keypoints[seen].point));
    matches.sizes1.push_back(keyframe.points[known].spread);
    matches.sizes2.push_back(view_.keypoints[seen].spread);
  }
  const std::vector<char> fits = epipolar_inliers(matches, keyframe.pixel(), view_.pixel());
  std::vector<Vector3d> rays, points;
  for (std::size_t i = 0; i < fits.size(); ++i) {
    if (!fits[i]) continue;
    rays.push_back(matches.rays2[i]);
    points.push_back(matches.rays1[i] / keyframe.points[links[i].first].inverse_range);
  }
  if (rays.size() < kMinEpipolar) return std::nullopt;
  const auto pose =
      odometry::absolute_pose(rays, points, view_.pixel(), kLoopThreshold, kLoopIterations);
  return pose ? find_near(keyframe, Similarity::of(*pose, scale), kReach * view_.pixel())
              : std::nullopt;
}

std::optional<Overlap> Verifier::find_near(const Keyframe& keyframe, const Similarity& guess,
                                           double slack) const {
  if (!keyframe.descriptors.is_like(view_.descriptors)) return std::nullopt;
  const double reach = kReach * std::max(view_.pixel(), keyframe.pixel());
  Overlap overlap{{guess}, {}};
  for (const double more : {slack, 0.0}) {
    const Links matches = search(keyframe, overlap.relation.value, reach + more);
    if (matches.size() < kMinOverlap) return std::nullopt;
    overlap = align(keyframe, overlap.relation.value, matches, more);
    if (overlap.inliers.size() < kMinOverlap) return std::nullopt;
  }
  count_cells(keyframe, overlap);
  return overlap;
}

Links Verifier::search(const Keyframe& keyframe, const Similarity& guess, double reach) const {
  const odometry::Pose back = guess.rigid().inverse();
  const int limit = int(odometry::kMatchShare * frame_.unrelated);
  std::vector<odometry::Nearest> claims(frame_.size());
  for (int known = 0; known < int(keyframe.points.size()); ++known) {
    const Vector2d centre = projected(keyframe.points[known], back);
    if (!frame_.covers(centre)) continue;
    odometry::Nearest nearest;
    frame_.each_near(centre, Vector2d::Constant(reach), [&](int i) {
      if ((frame_.keypoints[i].point - centre).squaredNorm() > reach * reach) return;
      nearest.offer(frame_.original[i],
                    frame_.descriptors.distance(keyframe.descriptors.row(known), i));
    });
    if (nearest.is_match(limit)) claims[nearest.index].offer(known, nearest.best);
  }
  Links matches;
  for (int seen = 0; seen < frame_.size(); ++seen) {
    if (claims[seen].index >= 0) matches.emplace_back(claims[seen].index, seen);
  }
  return matches;
}

// Gauss-Newton on each match's bearing and inverse range, with both sides' noise. The loss starts
// as wide as the slack, and narrows.
Overlap Verifier::align(const Keyframe& keyframe, const Similarity& guess, const Links& matches,
                        double slack) const {
  const auto range_variance = [](const Keypoint& seen) {
    return 1 / seen.range_weight + std::pow(kRangeNoise * seen.inverse_range, 2);
  };
  Overlap overlap{{guess}, {}};
  Similarity& value = overlap.relation.value;
  std::vector<odometry::Landmark> landmarks;
  std::vector<double> scales;
  for (const auto& [known, seen] : matches) {
    const Keypoint point = keyframe.points[known].keypoint(), &other = view_.keypoints[seen];
    landmarks.push_back(make_landmark(point, {}, 1, kNoise * keyframe.pixel()));
    landmarks.back().covariance(2, 2) = range_variance(point);
    if (other.range_weight > 0 && view_.has_depth) {
      scales.push_back(other.inverse_range / project(landmarks.back(), guess.rigid()).z());
    }
  }
  value.scale = odometry::quantile(scales, 0.5, guess.scale);

  const int iterations = slack > 0 ? 4 : 3;
  for (int iteration = 0; iteration < iterations; ++iteration, slack /= 4) {
    const odometry::Pose pose = value.rigid();
    Matrix7d hessian = Matrix7d::Zero();
    hessian(6, 6) = kCorrelation;  // without ranges, the guess is good to a factor of a few
    Vector7d gradient = Vector7d::Zero();
    overlap.inliers.clear();
    for (std::size_t i = 0; i < matches.size(); ++i) {
      const Keypoint& seen = view_.keypoints[matches[i].second];
      const odometry::Projection projection(landmarks[i], pose, seen.point);
      Matrix3d covariance =
          projection.by_state * landmarks[i].covariance * projection.by_state.transpose();
      covariance.diagonal().head<2>().array() += std::pow(kNoise * view_.pixel() * seen.spread, 2);
      Eigen::Matrix<double, 7, 3> jacobian;
      jacobian << projection.by_pose(landmarks[i].state.z()), 0, 0, projection.value.z();
      Vector3d error;
      error << seen.point - projection.value.head<2>(),
          seen.inverse_range / value.scale - projection.value.z();
      // The two are weighted apart, so that a wrong depth does not cost the bearing.
      Matrix3d weights = Matrix3d::Zero();
      weights.topLeftCorner<2, 2>() =
          (covariance.topLeftCorner<2, 2>() + slack * slack / 9 * Eigen::Matrix2d::Identity())
              .inverse();
      const double squared = error.dot(weights * error);
      if (!(squared < 1e6)) continue;
      if (squared < kInlier) overlap.inliers.push_back(matches[i]);
      if (seen.range_weight > 0 && view_.has_depth) {
        weights(2, 2) = 1 / (covariance(2, 2) + range_variance(seen) / (value.scale * value.scale));
        weights(2, 2) *= odometry::cauchy_weight(weights(2, 2) * error[2] * error[2]);
      }
      const Eigen::Matrix<double, 7, 3> weighted =
          jacobian * (std::pow(odometry::cauchy_weight(squared / 2), 2) * weights);
      hessian.noalias() += weighted.lazyProduct(jacobian.transpose());
      gradient.noalias() += weighted * error;
    }
    const Matrix7d covariance = hessian.ldlt().solve(Matrix7d::Identity());
    value = value.moved(covariance * gradient);
    overlap.relation.covariance = kCorrelation * covariance + drift(value, keyframe.depth, true);
    if (!overlap.relation.covariance.allFinite() || !std::isnormal(value.scale)) return {};
  }
  return overlap;
}

void Verifier::count_cells(const Keyframe& keyframe, Overlap& overlap) const {
  const auto cell = [&](const Vector2d& point) {
    const Eigen::Array2d place = frame_.place_in_bounds(point);
    return int(place.y() * kRows) * kColumns + int(place.x() * kColumns);
  };
  int expected[kColumns * kRows] = {}, found[kColumns * kRows] = {};
  const odometry::Pose back = overlap.relation.value.rigid().inverse();
  for (const Keyframe::Point& point : keyframe.points) {
    const Vector2d centre = projected(point, back);
    if (frame_.covers(centre)) ++expected[cell(centre)], ++overlap.expected_points;
  }
  for (const auto& [known, seen] : overlap.inliers) ++found[cell(view_.keypoints[seen].point)];
  for (int i = 0; i < kColumns * kRows; ++i) {
    if (expected[i] < kFilledCell) continue;
    ++overlap.expected_cells;
    overlap.confirmed_cells += 12 * found[i] >= expected[i];
  }
}

}  // namespace ars::slam
