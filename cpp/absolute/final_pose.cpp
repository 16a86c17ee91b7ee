// From the search's local optima to one pose, with its covariance and its evidence.
#include "absolute/estimate.hpp"
#include "absolute/estimators.hpp"
#include "absolute/polish.hpp"
#include "refinement/covariance.hpp"

namespace ars {
namespace {

// Up to 64 of a pose's inliers, one in each column, relative to its pivot.
Eigen::Matrix3Xd some_inliers(const PointSet& points, const MapPose& pose, double cutoff) {
  const Rows rows = points.rows_within(pose.kernel(), cutoff);
  const std::size_t count = std::min<std::size_t>(rows.size(), 64);
  Eigen::Matrix3Xd offsets(3, count);
  for (std::size_t i = 0; i < count; ++i) {
    offsets.col(i) = points.ray1(rows[i * rows.size() / count]) - pose.pivot;
  }
  return offsets;
}

double median_distance(const PointSet& points, const Fit<MapPose>& fit) {
  const Eigen::Matrix3Xd offsets = some_inliers(points, fit.model, fit.cutoff);
  if (offsets.size() == 0) return fit.model.seen.norm();
  const Vector3 centre = -fit.model.rotation.transpose() * fit.model.seen;
  std::vector<double> distances(offsets.cols());
  for (int i = 0; i < offsets.cols(); ++i) distances[i] = (offsets.col(i) - centre).norm();
  std::nth_element(distances.begin(), distances.begin() + distances.size() / 2, distances.end());
  return distances[distances.size() / 2];
}

// Of one component of a residual. Four points can fit far more closely than their noise.
double noise_variance(const Fit<MapPose>& fit, double threshold) {
  using namespace tuning::absolute;
  const double measured = std::max(redundancy(fit), 0.0);
  const double share = std::pow(kUsualNoiseWeight / (kUsualNoiseWeight + measured), 2);
  return (1 - share) * std::pow(noise_scale(fit), 2) + share * std::pow(kUsualNoise * threshold, 2);
}

// The log odds of `best` against `other`, for inliers with Student's tails among uniform outliers.
// Matches that fit only `other` are no chance outliers but a structure, such as a second facade of
// the same design. Their number then says little, so each of them weakens the odds.
double log_odds(const PointSet& points, const MapPose& best, const MapPose& other,
                double variance) {
  const Column first = points.residuals(best.kernel()), second = points.residuals(other.kernel());
  const auto evidence = [&](double residual) {
    const double cost = 2 * std::log1p(residual * residual / (4 * variance));
    return std::max(tuning::absolute::kInlierEvidence - cost, 0.0);
  };
  const Column& posteriors = points.weights();
  double total = 0, alone[2] = {};
  for (int row = 0; row < points.size(); ++row) {
    const double for_best = evidence(first[row]), for_other = evidence(second[row]);
    total += posteriors[row] * (for_best - for_other);
    if ((for_best > 0) != (for_other > 0)) alone[for_other > 0] += posteriors[row];
  }
  return total / (1 + std::min(alone[0], alone[1]));
}

// A pose from three of a few matches can miss the others widely.
Fit<MapPose> refine_on_few(const PointSet& points, const MapPose& start, double threshold) {
  const double cutoff = tuning::absolute::kFewInliersCutoff * threshold;
  const Fit<MapPose> near = refine(points, start, cutoff, 20, 0.01);
  if (redundancy(near) > 1) return near;
  const Fit<MapPose> far =
      refine(points, refine(points, start, 8 * cutoff, 20, 0.01).model, cutoff, 20, 0.01);
  return far.quality() > near.quality() ? far : near;
}

// The contenders, refined on all matches at one cut-off. The likeliest comes first.
std::vector<Fit<MapPose>> refine_poses(const Search<MapPose>& search, const PointSet& points) {
  using namespace tuning::absolute;
  const double threshold = search.run().options.threshold;
  const Fit<MapPose>& leader = search.candidates()[0];
  // The search's weights are lower than these, so only a leader with few needs counting again.
  const Fit<MapPose> start = redundancy(leader) < kLeastRedundancy
                                 ? Fit<MapPose>(points, leader.model, threshold)
                                 : leader;
  const bool has_few = redundancy(start) < kLeastRedundancy;
  std::vector<Fit<MapPose>> fits{has_few ? refine_on_few(points, leader.model, threshold)
                                         : refine_to_noise(points, start, threshold)};
  for (const Fit<MapPose>& other : search.candidates()) {
    if (&other == &leader || other.quality() < kContender * leader.quality()) continue;
    fits.push_back(has_few ? refine_on_few(points, other.model, threshold)
                           : refine(points, other.model, fits[0].cutoff, 20, 0.01));
    if (log_odds(points, fits[0].model, fits.back().model, noise_variance(fits[0], threshold)) <
        0) {
      std::swap(fits[0], fits.back());
    }
  }
  return fits;
}

// From the parameters of moved() to a turn and a shift in the camera's frame.
Matrix<6> in_camera(const MapPose& pose, const Matrix<6>& covariance) {
  Matrix<6> lift = Matrix<6>::Identity();
  lift.bottomLeftCorner<3, 3>() = skew(pose.seen);
  lift.bottomRightCorner<3, 3>() *= pose.seen.norm();
  const Matrix<6> half = lift.lazyProduct(covariance);
  return half.lazyProduct(lift.transpose());
}

}  // namespace

AbsoluteEstimator::Alternatives AbsoluteEstimator::add_alternatives(Search<MapPose>& search) {
  if (search.candidates().empty()) return {};
  const MapPose best = search.candidates()[0].model;
  const double cutoff = tuning::search::kWideCutoff * search.run().options.threshold;
  const Eigen::Matrix3Xd offsets = some_inliers(search.points(), best, cutoff);
  if (offsets.cols() < MapPose::kSampleSize) return {};
  const Vector3 mean = offsets.rowwise().mean();
  Matrix3 scatter = Matrix3::Zero();
  for (int i = 0; i < offsets.cols(); ++i) {
    scatter += (offsets.col(i) - mean) * (offsets.col(i) - mean).transpose();
  }
  const Vector3 normal = SignedSvd(scatter / scatter.trace()).right.col(2);
  const MapPose flipped = best.about(best.pivot + mean).with_plane_flipped(normal);
  if (search.points().quality(flipped.kernel(), cutoff) >
      tuning::absolute::kFlippedShare * search.candidates()[0].quality()) {
    search.optimise(flipped);
  }
  return {};
}

Finding AbsoluteEstimator::refine(Search<MapPose>& search, Alternatives) {
  using namespace tuning::absolute;
  if (search.candidates().empty()) return {};
  const Problem& problem = search.problem();
  const Column& posteriors = search.guidance().posteriors;
  const double threshold = search.run().options.threshold;
  // A match that fits in two dimensions is nearly sure to be right, whatever its prior.
  const PointSet points = problem.points.with_weights(posteriors);
  const std::vector<Fit<MapPose>> fits = refine_poses(search, points);
  const Fit<MapPose>& best = fits[0];
  const bool has_many = redundancy(best) >= kLeastRedundancy;
  Polished polished{best.model};
  if (has_many || static_cast<const CorrespondenceTable&>(problem.table).covariances) {
    polished = polish(problem, posteriors, best.model, threshold);
  }
  const MapPose& pose = polished.pose;

  const double variance = noise_variance(best, threshold);
  const double measured = std::pow(std::max(noise_scale(best), 1e-4), 2);
  const double excess = std::max(variance * (has_many ? kPolishVariance : 1) / measured, 1.0);
  Matrix<6> spread = polished.covariance
                         ? in_camera(pose, *polished.covariance)
                         : in_camera(best.model, excess * sandwich_covariance(points, best));
  const double distance = median_distance(search.points(), best);
  const auto angle_of = [&](const Vector<6>& squares) {
    return std::max(std::sqrt(squares.head<3>().sum()),
                    std::sqrt(squares.tail<3>().sum()) / distance);
  };
  Finding finding{{}, pose.kernel(), {}};
  Evidence& evidence = finding.evidence;
  evidence.sigma = angle_of(spread.diagonal());
  measure_support(problem, search.guidance(), points.residuals(*finding.model), threshold,
                  evidence);
  for (std::size_t i = 1; i < fits.size(); ++i) {
    const double odds = log_odds(points, best.model, fits[i].model, variance);
    const Vector<6> step = best.model.motion_to(fits[i].model);
    spread += step.lazyProduct(step.transpose()) / (1 + std::exp(odds));
    if (angle_of(step.cwiseAbs2()) > tuning::classification::kRightAngle) {
      evidence.lead = -std::log(std::exp(-evidence.lead) + std::exp(-odds));
    }
  }
  evidence.is_significant =
      spread.allFinite() && (fits_all(points, *finding.model, threshold) ||
                             is_significant(problem, search.guidance(), *finding.model,
                                            MapPose::kSampleSize, best.cutoff, search.run()));
  if (polished.covariance) {
    finding.residuals.assign(problem.table.count, INFINITY);
    for (int row = 0; row < problem.size(); ++row) {
      finding.residuals[problem.rows[row]] = polished.residuals[row];
    }
  }
  finding.estimate.rotation = pose.rotation;
  finding.estimate.direction = pose.translation();
  finding.estimate.covariance = (spread + spread.transpose()) / 2;
  return finding;
}

}  // namespace ars
