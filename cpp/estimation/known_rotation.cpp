#include "estimation/known_rotation.hpp"

#include "estimation/estimators.hpp"
#include "estimation/known_rotation_solvers.hpp"
#include "verification/ties.hpp"

namespace ars {
namespace {

int solve_with_prior(const Problem& problem, const int* rows, int count, Solution* solutions) {
  const RotationPrior& prior = *problem.points.priors().rotation;
  SampleBatch batch;
  gather(problem.points, rows, count, sample_size_with(prior), batch);
  return solve_known_rotation(batch, prior, solutions);
}

// For a turn or one of a plane's two poses, which have no high probability to go by.
bool explains_far_more(const Finding& one, const Finding& other, const PointSet& points,
                       double threshold) {
  using namespace tuning::rotation_prior;
  const Eigen::Map<const Eigen::ArrayXf> weights(points.weights().data(), points.size());
  const double quality = points.quality(*one.model, threshold);
  return quality > kSureShare * weights.sum() &&
         kKeptShare * quality > points.quality(*other.model, threshold);
}

}  // namespace

bool agrees_with_prior(const Finding& finding, const Run& run) {
  using namespace tuning::rotation_prior;
  if (!finding.evidence.is_significant) return false;
  const RotationPrior& prior = *run.options.rotation_prior;
  const Matrix3 axes = prior.known_axes();
  Matrix3 covariance =
      kOwnVariance * axes * finding.estimate.covariance.topLeftCorner<3, 3>() * axes;
  covariance.diagonal().array() += prior.sigma * prior.sigma + kCalibration * kCalibration;
  const Vector3 error = prior.error(*finding.estimate.rotation);
  return error.dot(covariance.inverse() * error) < kDisagreement;
}

Search<Pose> search_with_prior(const Search<Pose>& first) {
  Run& run = first.run();
  const RotationPrior& prior = *run.options.rotation_prior;
  Problem problem = first.problem();
  problem.points.set_priors({&prior});
  MinimalSolver solver = solver_of<PoseEstimator>();
  if (prior.sigma * problem.points.focal_length() <
      tuning::rotation_prior::kSharp * run.options.threshold) {
    solver.sample_size = sample_size_with(prior), solver.solve = solve_with_prior;
  }
  Search<Pose> search(std::move(problem), first.guidance(), solver, run, run.options.threshold);
  for (const Fit<Pose>& fit : first.candidates()) search.optimise(fit.model);
  return search;
}

Finding weigh_prior(const Search<Pose>& search, Finding alone, Finding informed) {
  using namespace tuning::rotation_prior;
  if (!alone.evidence.is_significant) return informed;
  const Run& run = search.run();
  if (agrees_with_prior(alone, run)) return informed.evidence.is_significant ? informed : alone;
  if (agrees_with_prior(informed, run)) {
    const PointSet& points = search.problem().points;
    const double threshold = run.options.threshold;
    const double own_lead = lead(points.weights(), points.residuals(*alone.model),
                                 points.residuals(*informed.model), threshold);
    // A repeated structure often has more matches than the true pose, but is seldom sure.
    const bool is_sure =
        alone.estimate.direction && !is_doubtful(alone, classifier_of<PoseEstimator>());
    if (!(is_sure && own_lead > kSureLead) &&
        !explains_far_more(alone, informed, points, threshold)) {
      informed.evidence.is_degenerate |= own_lead > kDoubtfulLead;
      return informed;
    }
  }
  alone.evidence.contradicts_prior = true;
  return alone;
}

}  // namespace ars
