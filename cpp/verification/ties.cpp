#include "verification/ties.hpp"

#include <algorithm>

#include "scoring/magsac.hpp"
#include "tuning/constants.hpp"

namespace ars {
namespace {

bool prior_rules_out(const PointSet& points, const Pose& best, const Pose& other) {
  const RotationPrior* prior = points.priors().rotation;
  return prior && prior->surprise(other.rotation) >
                      prior->surprise(best.rotation) + tuning::rotation_prior::kRulesOut;
}

// A pose can lead by fitting all matches a little better, or by fitting a few that the other does
// not fit at all. A wide cut-off shows the second without the noise of the first.
bool is_within(const PointSet& points, const Pose& best, const Pose& other, double cutoff,
               double sigmas) {
  if (prior_rules_out(points, best, other)) return false;
  const Column first = points.residuals(best.kernel()), second = points.residuals(other.kernel());
  return lead(points.weights(), first, second, cutoff) < sigmas &&
         lead(points.weights(), first, second, tuning::ties::kWideCutoff * cutoff) <
             tuning::ties::kSigmas;
}

// Of the inliers' log depths, in both cameras.
double depth_spread(const PointSet& points, const Pose& pose, double cutoff) {
  const Column residuals = points.residuals(pose.kernel());
  Vector2 sum = Vector2::Zero(), squares = Vector2::Zero();
  double total = 1e-9;
  for (int row = 0; row < points.size(); ++row) {
    if (residuals[row] > cutoff) continue;
    const Vector3 turned = pose.rotation * points.ray1(row), second = points.ray2(row);
    const Vector2 sines(second.cross(pose.direction).norm(), turned.cross(pose.direction).norm());
    const double parallax = turned.cross(second).norm() + points.beyond_infinity();
    const Vector2 logs(std::log(sines.x() / parallax + 1e-3),
                       std::log(sines.y() / parallax + 1e-3));
    const double weight = points.weights()[row];
    total += weight;
    sum += weight * logs;
    squares += weight * logs.cwiseAbs2();
  }
  return std::sqrt(std::max(squares.sum() / total - (sum / total).squaredNorm(), 0.0));
}

}  // namespace

double lead(const Column& weights, const Column& best, const Column& other, double cutoff) {
  const auto gain = [scale = static_cast<float>(1 / cutoff)](float residual) {
    return magsac_gain(std::min(residual * scale, 1.0f));
  };
  double total = 0, variance = 0;
  for (std::size_t row = 0; row < best.size(); ++row) {
    const double difference = weights[row] * (gain(best[row]) - gain(other[row]));
    total += difference;
    variance += difference * difference;
  }
  return (total - 0.5) / std::sqrt(variance + 1e-9);
}

bool wins_tie(const PointSet& points, const Pose& other, const Pose& best, double cutoff) {
  return angle_between(best.rotation, other.rotation) > tuning::ties::kLeastRotation &&
         is_within(points, best, other, cutoff, tuning::ties::kCloseSigmas) &&
         tuning::ties::kShallower * depth_spread(points, other, cutoff) <
             depth_spread(points, best, cutoff);
}

bool is_tie(const PointSet& points, const Pose& best, const Pose& other, double cutoff) {
  return is_within(points, best, other, cutoff, tuning::ties::kSigmas);
}

bool is_second_answer(const PointSet& points, const Pose& best, const Matrix<5>& covariance,
                      const Pose& other, double cutoff) {
  const double turn = angle_between(best.rotation, other.rotation);
  const double swing = angle_between(best.direction, other.direction);
  const bool is_outside =
      turn * turn > tuning::ties::kSameDistance * covariance.topLeftCorner<3, 3>().trace() ||
      swing * swing > tuning::ties::kSameDistance * covariance.bottomRightCorner<2, 2>().trace();
  return std::max(turn, swing) >
             (is_outside ? tuning::ties::kSameAngle : tuning::ties::kNeighbour) &&
         is_tie(points, best, other, cutoff);
}

bool fits_as_many(const PointSet& points, const Pose& best, const Pose& other, double cutoff) {
  if (prior_rules_out(points, best, other)) return false;
  const Column first = points.residuals(best.kernel()), second = points.residuals(other.kernel());
  double lost = 0;
  for (int row = 0; row < points.size(); ++row) {
    if (first[row] < cutoff && second[row] > tuning::ties::kWideCutoff * cutoff)
      lost += points.weights()[row];
    if (second[row] < cutoff && first[row] > tuning::ties::kWideCutoff * cutoff)
      lost -= points.weights()[row];
  }
  return lost < tuning::ties::kChanceInliers;
}

}  // namespace ars
