#include "verification/still_cluster.hpp"

#include <algorithm>
#include <functional>

namespace ars {
namespace {

// The share of the squared shifts that an affine flow explains: next to none if they are noise.
double coherence(const Problem& problem, const Rows& rows) {
  Matrix3 places = 1e-9 * Matrix3::Identity();
  Eigen::Matrix<double, 3, 2> flows = Eigen::Matrix<double, 3, 2>::Zero();
  double total = 1e-9;
  for (const int row : rows) {
    const Vector3 place = (problem.pixel(0, row) - problem.pixel(0, rows[0])).homogeneous();
    const Vector2 shift = problem.pixel(1, row) - problem.pixel(0, row);
    places += place * place.transpose();
    flows += place * shift.transpose();
    total += shift.squaredNorm();
  }
  return (flows.transpose() * places.inverse() * flows).trace() / total;
}

// Proportional to the area that the matches cover.
double coverage(const Problem& problem, const Rows& rows) {
  return std::sqrt(std::max(problem.spread(rows).determinant(), 0.0));
}

// The share of `rows` in the central ellipse of `others`, which has about half their area.
double share_among(const Problem& problem, const Rows& rows, const Rows& others) {
  Vector2 centre = Vector2::Zero();
  for (const int row : others) centre += problem.pixel(0, row);
  centre /= static_cast<double>(others.size());
  const Matrix<2> precision = (problem.spread(others) + Matrix<2>::Identity()).inverse();
  const auto inside = std::count_if(rows.begin(), rows.end(), [&](int row) {
    const Vector2 offset = problem.pixel(0, row) - centre;
    return offset.dot(precision * offset) < 2;
  });
  return static_cast<double>(inside) / static_cast<double>(rows.size());
}

}  // namespace

std::optional<StillCluster> find_still_cluster(const Problem& problem, double threshold) {
  Eigen::ArrayXf squared_shifts(problem.size());
  for (int row = 0; row < problem.size(); ++row) {
    const Vector2 shift = (problem.pixel(1, row) - problem.pixel(0, row)) / threshold;
    squared_shifts[row] = static_cast<float>(shift.squaredNorm());
  }
  // The noise of a still match is unknown, so a few radii are tried.
  float radius = 0;
  double least_share = tuning::still::kPeakRingShare;
  for (const float tried : {0.125f, 0.25f, 0.5f, 1.0f, 1.5f, 2.0f}) {
    const auto disc = static_cast<double>((squared_shifts < tried * tried).count());
    if (disc < tuning::still::kLeastCount || disc < tuning::still::kLeastShare * problem.size())
      continue;
    const double share =
        static_cast<double>((squared_shifts < 4 * tried * tried).count()) / disc - 1;
    if (share < least_share) least_share = share, radius = tried;
    if (share < tuning::still::kIsolatedRingShare && tried >= 1) break;
  }
  if (radius == 0) return std::nullopt;
  const double reach = std::max(tuning::still::kReach * radius, tuning::still::kLeastReach);
  const auto is_still = [&](int row) { return squared_shifts[row] < reach * reach; };
  StillCluster cluster{rows_where(problem.size(), is_still),
                       rows_where(problem.size(), std::not_fn(is_still)),
                       least_share < tuning::still::kIsolatedRingShare};
  if (!cluster.is_isolated && coherence(problem, cluster.still) > tuning::still::kMostCoherence)
    return std::nullopt;
  return cluster;
}

bool is_overlay(const Problem& problem, const StillCluster& cluster, const Rows& inliers) {
  const double odds =
      static_cast<double>(cluster.moving.size()) / static_cast<double>(cluster.still.size());
  if (inliers.empty() || odds < tuning::still::kOverlayOdds) return false;
  const double area = coverage(problem, inliers) / (coverage(problem, cluster.still) + 1e-9);
  return share_among(problem, cluster.still, inliers) > tuning::still::kOverlayOverlap * area;
}

}  // namespace ars
