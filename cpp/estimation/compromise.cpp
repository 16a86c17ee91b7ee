#include "estimation/compromise.hpp"

#include "verification/spread.hpp"

namespace ars {
namespace {

Rows evenly_spread_inliers(const Problem& problem, const Column& residuals, Run& run) {
  const Rows rows =
      rows_where(problem.size(), [&](int row) { return residuals[row] < run.options.threshold; });
  Column weights = problem.points.weights();
  SpreadGrid grid(problem);
  for (const int row : rows) grid.add(0, row, weights[row]);
  for (const int row : rows) weights[row] /= grid.weight_around(0, row) + 1;
  return thin(rows, weights, tuning::search::kScoredMatches, run.random).rows;
}

}  // namespace

std::optional<HiddenPose> pose_behind_compromise(const Search<Pose>& search,
                                                 const Column& residuals, int iteration_limit) {
  using namespace tuning::compromise;
  Run& run = search.run();
  const Problem& problem = search.problem();
  const Fit<Pose>& best = search.candidates()[0];
  const double threshold = run.options.threshold, noise = noise_scale(best);
  const KernelModel turn = Rotation{best.model.rotation}.kernel();
  if (search.explained() < kLeastExplained ||
      search.points().quality(turn, kParallax * threshold) < best.quality() / 2 ||
      residual_coherence(problem, best.model.matrix(), residuals, threshold) < kLeastCoherence) {
    return {};
  }
  const Rows rows = evenly_spread_inliers(problem, residuals, run);
  if (static_cast<int>(rows.size()) < kFewestInliers) return {};

  Search<Pose> even = search.evenly_among(rows, std::min(threshold, kSearchSigmas * noise));
  even.optimise(best.model);
  even.sample_until(std::min(iteration_limit, run.iterations + kSamples));
  if (even.candidates().empty()) return {};
  const Pose& found = even.candidates()[0].model;
  if (found.distance_to(best.model) < kOtherPose) return {};
  return HiddenPose{found, std::min(threshold, kThresholdSigmas * noise)};
}

}  // namespace ars
