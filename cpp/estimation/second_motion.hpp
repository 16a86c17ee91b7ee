// Tells the static world from a moving object, by the spread of the inliers that each has alone.
#pragma once

#include <type_traits>

#include "estimation/compromise.hpp"
#include "estimation/evidence.hpp"

namespace ars {

// The matches that a model leaves unexplained. None unless trusted ones prevail somewhere in the
// image: wrong matches lie scattered among the inliers, but a second motion has its own region.
Rows unexplained_matches(const Problem& problem, const Column& residuals, double threshold);

struct TwoMotions {
  SecondMotion other;  // the one that is not the static world
  Rows background;     // the matches outside its region; none if it is too weak to be an object
};

// `turn` is the angle between their rotations.
TwoMotions compare_motions(const Problem& problem, const Column& first_residuals,
                           const Column& second_residuals, double turn, double threshold);

// Looks for a second rigid motion among the matches that the first leaves, as sequential RANSAC
// does, and tells them apart at this `threshold`. If one is an object's, returns a search without
// it.
template <typename Model>
std::optional<Search<Model>> separate_motions(Search<Model>& search, const Model& first,
                                              const Column& residuals, double threshold,
                                              int iteration_limit, SecondMotion& other) {
  const Problem& problem = search.problem();
  const Rows rest = unexplained_matches(problem, residuals, threshold);
  if (static_cast<int>(rest.size()) < 2 * search.sample_size()) return {};

  Search<Model> among_rest = search.among(rest);
  among_rest.sample_until(
      std::min(iteration_limit, search.run().iterations + tuning::motion::kSamples));
  if (among_rest.candidates().empty()) return {};
  // Distant matches fit both motions, and help to fix the second.
  const Model second = refine(search.points(), among_rest.candidates()[0].model,
                              tuning::motion::kOwnResidual * threshold, 4, 0.5)
                           .model;
  const TwoMotions motions =
      compare_motions(problem, residuals, problem.points.residuals(second.kernel()),
                      first.turn_to(second), threshold);
  other = motions.other;
  if (static_cast<int>(motions.background.size()) < 2 * search.sample_size()) {
    search.optimise(second);
    return {};
  }
  Search<Model> world = search.among(motions.background);
  world.optimise(other.scored_best ? second : first);
  return world;
}

template <typename Estimator, typename Model>
std::enable_if_t<Estimator::kTwoViews, std::optional<Search<Model>>> search_static_world(
    Search<Model>& search, int iteration_limit, SecondMotion& other) {
  Run& run = search.run();
  if (search.candidates().empty() || run.iterations >= iteration_limit || run.is_late()) return {};
  const Problem& problem = search.problem();
  const double threshold = run.options.threshold;
  const Model best = search.candidates()[0].model;
  const Column residuals = problem.points.residuals(best.kernel());
  if constexpr (std::is_same_v<Model, Pose>) {
    if (const auto hidden = pose_behind_compromise(search, residuals, iteration_limit)) {
      const Column own = problem.points.residuals(hidden->pose.kernel());
      auto world =
          separate_motions(search, hidden->pose, own, hidden->threshold, iteration_limit, other);
      if (world) return world;
      other = {};
    }
  }
  return separate_motions(search, best, residuals, threshold, iteration_limit, other);
}

// A map holds the static world only.
template <typename Estimator, typename Model>
std::enable_if_t<!Estimator::kTwoViews, std::optional<Search<Model>>> search_static_world(
    Search<Model>&, int, SecondMotion&) {
  return {};
}

}  // namespace ars
