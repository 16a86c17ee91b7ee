// Tells the static world from a moving object, by the spread of the inliers that each has alone.
#pragma once

#include <type_traits>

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

// Looks for a second rigid motion among the matches that the best model leaves, as sequential
// RANSAC does. If one of the two is an object's, returns a search without it.
template <typename Estimator, typename Model>
std::enable_if_t<Estimator::kTwoViews, std::optional<Search<Model>>> search_static_world(
    Search<Model>& search, int iteration_limit, SecondMotion& other) {
  Run& run = search.run();
  if (search.candidates().empty() || run.iterations >= iteration_limit || run.is_late()) return {};
  const Problem& problem = search.problem();
  const double threshold = run.options.threshold;
  const Model& first = search.candidates()[0].model;
  const Column residuals = problem.points.residuals(first.kernel());
  const Rows rest = unexplained_matches(problem, residuals, threshold);
  if (static_cast<int>(rest.size()) < 2 * search.sample_size()) return {};

  Search<Model> among_rest = search.among(rest);
  among_rest.sample_until(std::min(iteration_limit, run.iterations + tuning::motion::kSamples));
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

// A map holds the static world only.
template <typename Estimator, typename Model>
std::enable_if_t<!Estimator::kTwoViews, std::optional<Search<Model>>> search_static_world(
    Search<Model>&, int, SecondMotion&) {
  return {};
}

}  // namespace ars
