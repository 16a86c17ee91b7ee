#include "estimation/estimators.hpp"
#include "estimation/off_plane.hpp"
#include "estimation/plane.hpp"
#include "refinement/covariance.hpp"
#include "refinement/influence.hpp"
#include "verification/parallax.hpp"
#include "verification/spread.hpp"
#include "verification/ties.hpp"

namespace ars {
namespace {

bool fits_only_a_patch(const Problem& problem, const Rotation& rotation, double threshold) {
  const Matrix<2> part = problem.spread(problem.points.rows_within(rotation.kernel(), threshold));
  const Matrix<2> whole = problem.spread(all_rows(problem.size()));
  const double share = std::pow(tuning::parallax::kPatchSize, 2);
  return (part.diagonal().array() < share * whole.diagonal().array()).all();
}

Finding refine_rotation(const Search<Pose>& search, const Fit<Rotation>& start) {
  const Problem& problem = search.problem();
  const double threshold = search.run().options.threshold;
  const Fit<Rotation> fit = refine_to_noise(problem.points, start, std::sqrt(2.0) * threshold);
  const double motion =
      angle_between(fit.model.matrix, Matrix3::Identity()) * problem.points.focal_length();
  Finding finding{{}, fit.model.kernel(), {}};
  finding.estimate.rotation = fit.model.matrix;
  finding.estimate.covariance.topLeftCorner<3, 3>() = sandwich_covariance(problem.points, fit);
  finding.evidence.is_significant = is_significant(problem, search.guidance(), *finding.model,
                                                   Rotation::kSampleSize, fit.cutoff, search.run());
  finding.evidence.is_rotation = true;
  finding.evidence.is_stationary = motion < tuning::still::kStationaryMotion * threshold;
  return finding;
}

// Widens the covariance to hold a tied pose. False if that is too far off to be the same answer.
bool widen_to_hold(const Pose& pose, Matrix<5>& covariance, const Pose& other) {
  if (pose.angle_to(other) > tuning::ties::kNeighbour) return false;
  const Vector<5> step = pose.step_to(other);
  covariance += step.lazyProduct(step.transpose()) / tuning::ties::kNeighbourDistance;
  return true;
}

// Which of a plane's two poses fits its matches more closely is chance; only cheirality rules one
// out.
bool has_second_plane_pose(const PointSet& points, const Homography& plane, const Fit<Pose>& fit) {
  const auto is_second = [&](const Pose& other) {
    return fit.model.angle_to(other) > tuning::plane::kDistinctPoses &&
           fits_as_many(points, fit.model, other, fit.cutoff);
  };
  const std::array<Pose, 2> poses = plane_poses(points, plane, fit.cutoff);
  return std::any_of(poses.begin(), poses.end(), is_second);
}

// If only a compact group of inliers shows parallax, it may be an object that passes a turning
// camera.
double parallax_spread(const Problem& problem, const Pose& pose, double threshold) {
  const Column across = problem.points.residuals(pose.kernel());
  const Column offsets = problem.points.residuals(Rotation{pose.rotation}.kernel());
  SpreadGrid grid(problem);
  for (int row = 0; row < problem.size(); ++row) {
    grid.add(offsets[row] > threshold, row,
             (across[row] < threshold) * problem.points.weights()[row]);
  }
  const double near = grid.spread(1);
  return near / (near + grid.spread(0));
}

// `flat` is the plane that holds the whole scene, if one does.
Finding refine_pose(const Search<Pose>& search, PointSet points, const PointSet& by_posterior,
                    std::vector<Fit<Pose>> fits, const std::optional<Homography>& flat) {
  for (Fit<Pose>& fit : fits) {
    if (wins_tie(by_posterior, fit.model, fits[0].model, fits[0].cutoff)) std::swap(fit, fits[0]);
  }
  const Pose unbounded = fits[0].model;
  const Fit<Pose>& best = fits[0] = bound_influence(points, fits[0]);
  const Pose& pose = best.model;
  // Absurd input has overflowed a step.
  if (!pose.direction.isUnitary() || !pose.rotation.isUnitary(1e-8)) return {};
  Matrix<5> spread = covariance(points, best);
  const double variance = spread.bottomRightCorner<2, 2>().trace();  // before ties widen it
  const auto is_tied = [&](const Fit<Pose>& other) {
    if (!is_second_answer(by_posterior, unbounded, spread, other.model, best.cutoff)) return false;
    // Refit without high-leverage matches: a spurious local minimum then converges to the best
    // pose.
    const Pose refitted = refine(points, other.model, best.cutoff, 4, 0.2).model;
    return is_second_answer(by_posterior, pose, spread, refitted, best.cutoff) &&
           !widen_to_hold(pose, spread, refitted);
  };
  const bool is_degenerate = flat && has_second_plane_pose(by_posterior, *flat, best);
  const bool has_tie = std::any_of(fits.begin() + 1, fits.end(), is_tied);

  const double rotation_sigma = std::sqrt(spread.topLeftCorner<3, 3>().trace());
  const double direction_sigma = std::sqrt(spread.bottomRightCorner<2, 2>().trace());
  Finding finding{{}, pose.kernel(), measure_evidence(search, best)};
  finding.evidence.sigma = std::max(direction_sigma, rotation_sigma);
  finding.evidence.rotation_sigma = rotation_sigma;
  finding.evidence.is_degenerate = is_degenerate;
  finding.evidence.is_imprecise = !(variance < std::pow(tuning::classification::kLargestSigma, 2));
  finding.evidence.has_tie = has_tie;
  finding.evidence.parallax_spread =
      parallax_spread(search.problem(), pose, search.run().options.threshold);

  Eigen::Matrix<double, 6, 5> lift = Eigen::Matrix<double, 6, 5>::Identity();
  lift.bottomRightCorner<3, 2>() = pose.tangents().transpose();
  finding.estimate.rotation = pose.rotation;
  finding.estimate.direction = pose.direction;
  finding.estimate.fundamental = pose.matrix();
  finding.estimate.covariance = lift.lazyProduct(spread).eval().lazyProduct(lift.transpose());
  return finding;
}

}  // namespace

int PoseEstimator::solve(const Problem& problem, const int* rows, int count, Solution* solutions) {
  const PointSet& points = problem.points;
  SampleBatch batch;
  gather(points, rows, count, kSampleSize, batch);
  return ARS_FOR_ISA(points.isa(), solve_five_point)(batch, points.beyond_infinity(), solutions);
}

PoseEstimator::Alternatives PoseEstimator::add_alternatives(Search<Pose>& search) {
  Alternatives found{find_dominant_plane(search), {}};
  if (found.plane) {
    const double threshold = search.run().options.threshold;
    for (const Pose& pose : plane_poses(search.points(), *found.plane, threshold)) {
      search.optimise(pose);
    }
    found.rotation = fit_rotation(search.points(), *found.plane, threshold);
  }
  try_reversed_relief(search);
  return found;
}

Finding PoseEstimator::refine(Search<Pose>& search, const Alternatives& alternatives) {
  const auto& [plane, rotation] = alternatives;
  const Problem& problem = search.problem();
  const Guidance& guidance = search.guidance();
  const double threshold = search.run().options.threshold;
  std::vector<Fit<Pose>> fits = refine_contenders(search);
  if (fits.empty()) return rotation ? refine_rotation(search, *rotation) : Finding{};

  const PointSet by_posterior = problem.points.with_weights(guidance.posteriors);
  const double quality = search.candidates()[0].quality() + 1e-9;
  const double rotation_share = rotation ? rotation->quality() / quality : 0;
  double parallax = Parallax::kConclusive;
  if (rotation_share > tuning::parallax::kRotationShare) {
    parallax = Parallax(by_posterior, guidance.weights, rotation->model.kernel(),
                        noise_scale(fits[0]), threshold)
                   .evidence(fits[0].model.kernel(), 2);
  }
  const bool lacks_parallax = parallax <= tuning::parallax::kShowsTranslation;
  if (lacks_parallax && !fits_only_a_patch(problem, rotation->model, threshold)) {
    return refine_rotation(search, *rotation);
  }

  PointSet points = problem.points;
  const bool is_flat = plane && !resolve_pose(*plane, guidance, points, fits, threshold);
  Finding finding = refine_pose(search, std::move(points), by_posterior, std::move(fits),
                                is_flat ? plane : std::nullopt);
  finding.evidence.is_degenerate |= lacks_parallax;
  finding.evidence.flat_share = rotation_share;
  finding.evidence.parallax = parallax;
  return finding;
}

}  // namespace ars
