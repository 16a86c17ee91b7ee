#include "estimation/estimators.hpp"
#include "estimation/off_plane.hpp"
#include "estimation/plane.hpp"
#include "refinement/camera_prior.hpp"
#include "refinement/influence.hpp"

namespace ars {
namespace {

// True if the plane's homography leaves its matches on their pixels.
bool stays_in_place(const Problem& problem, const Homography& plane, double threshold) {
  const Rows rows = problem.points.rows_within(plane.kernel(), threshold);
  const Matrix3 to_pixels = problem.camera2.intrinsics * plane.matrix;
  double motion = 0;
  for (const int row : rows) {
    const Vector3 mapped = to_pixels * problem.points.ray1(row);
    motion += (mapped.head<2>() / mapped.z() - problem.pixel(0, row)).norm();
  }
  return motion < tuning::still::kStationaryMotion * threshold * rows.size();
}

// Of local optima that fit alike, the wrong ones mostly need cameras that nobody builds. Puts the
// best first, and returns its lead in roots of its quality.
double choose_plausible(std::vector<Fit<Fundamental>>& fits, bool sizes_match, bool has_prior) {
  const double unit = std::sqrt(fits[0].quality()) + 1e-9;
  const auto merit = [&](const Fit<Fundamental>& fit) {
    const double surprise = has_prior ? camera_surprise(fit.model, sizes_match) : 0;
    return fit.quality() / unit - tuning::camera_prior::kSurpriseCost * surprise;
  };
  for (Fit<Fundamental>& fit : fits) {
    if (merit(fit) > merit(fits[0])) std::swap(fit, fits[0]);
  }
  double lead = INFINITY;
  for (const Fit<Fundamental>& fit : fits) {
    if (fit.model.distance_to(fits[0].model) < tuning::ties::kSameFundamental) continue;
    lead = std::min(lead, merit(fits[0]) - merit(fit));
  }
  return lead;
}

}  // namespace

int FundamentalEstimator::solve(const Problem& problem, const int* rows, int count,
                                Solution* solutions) {
  SampleBatch batch;
  gather(problem.points, rows, count, kSampleSize, batch);
  return ARS_FOR_ISA(problem.points.isa(), solve_seven_point)(batch, solutions);
}

std::optional<Homography> FundamentalEstimator::add_alternatives(Search<Fundamental>& search) {
  const std::optional<Homography> plane = find_dominant_plane(search);
  if (plane) search_off_plane(*plane, search);
  return plane;
}

Finding FundamentalEstimator::refine(Search<Fundamental>& search,
                                     const std::optional<Homography>& plane) {
  if (search.candidates().empty()) return {};
  const Problem& problem = search.problem();
  const Guidance& guidance = search.guidance();
  Run& run = search.run();
  const bool sizes_match = problem.camera1.intrinsics == problem.camera2.intrinsics;
  std::vector<Fit<Fundamental>> fits = refine_contenders(search);
  const double lead = choose_plausible(fits, sizes_match, run.options.camera_prior);
  Fit<Fundamental> best = fits[0];
  PointSet points = problem.points;
  const bool is_flat = plane && !resolve_epipole(*plane, guidance, points, best, run);
  if (is_flat && stays_in_place(problem, *plane, run.options.threshold)) {
    Finding finding{{}, plane->kernel(), measure_evidence(search, best)};
    finding.evidence.is_stationary = true;
    return finding;
  }

  // The few matches that determine an epipole have high leverage, so bounding it can lose them.
  PointSet bounded = points;
  const Fit<Fundamental> robust = bound_influence(bounded, best);
  if (!plane || is_flat ||
      !loses_parallax(*plane, guidance, points, best, robust.model, run.options.threshold)) {
    best = robust;
    points = std::move(bounded);
  }
  if (run.options.camera_prior) best = apply_camera_prior(points, best, sizes_match);

  // The first four parameters tilt the epipoles, and the others change the core.
  const Vector<7> variances =
      std::pow(noise_scale(best), 2) * invert(best.information()).diagonal();
  Finding finding{{}, best.model.kernel(), measure_evidence(search, best)};
  finding.evidence.sigma = std::sqrt(variances.head<4>().sum() / 2);
  finding.evidence.rotation_sigma = std::sqrt(variances.tail<3>().sum());
  finding.evidence.lead = lead;
  finding.evidence.stretch = std::abs(1 - best.model.ratio);
  finding.evidence.camera_surprise = camera_surprise(best.model, sizes_match);
  if (plane) {
    finding.evidence.flat_share =
        search.points().quality(plane->kernel(), std::sqrt(2.0) * run.options.threshold) /
        (search.candidates()[0].quality() + 1e-9);
  }
  finding.evidence.is_degenerate = is_flat;
  finding.estimate.fundamental = best.model.matrix();
  // The mask goes by distance alone: noise flips the orientation of matches at the epipole.
  std::fill_n(finding.model->epipole, 3, 0.0f);
  return finding;
}

}  // namespace ars
