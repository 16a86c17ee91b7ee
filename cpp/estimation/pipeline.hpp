// The method, for every model. An Estimator supplies what differs between them:
//
//   Model                     its parameters, residual (kernel) and update (moved); see models.hpp
//   kSampleSize, solve, sample_success    the minimal solver; see MinimalSolver
//   kFewestMatches            that can give an answer
//   kTwoViews                 whether matches can stand still, or move with an object
//   add_alternatives(search)  offers the models that random samples miss, such as a plane's poses
//   refine(search, alternatives)          the final model and its evidence, as a Finding
//   features, probability, kLikely        its classification; see Classifier
//   kSettled                  the share of the weight below which doubt calls for a second search
#pragma once

#include "estimation/known_rotation.hpp"
#include "estimation/second_motion.hpp"
#include "estimation/still_matches.hpp"
#include "verification/line.hpp"

namespace ars {

// A search that the prior guides. The default prior first tries one batch by SNN rank, and runs its
// network only if that leaves much unexplained.
template <typename Estimator>
Search<typename Estimator::Model> guided_search(Problem problem, const Duplicates& duplicates,
                                                const Prior& prior, int iteration_limit, Run& run) {
  const MinimalSolver solver = solver_of<Estimator>();
  // Four matches and a residual of two dimensions need far less guidance.
  constexpr bool kIsPlane = std::is_same_v<typename Estimator::Model, Homography>;
  if (prior.model && prior.ranks && run.options.confidence < 1 &&
      iteration_limit - run.iterations >= 4 * kSampleBatch &&
      (kIsPlane ? problem.table.snn_ratio != nullptr : is_distinctive(problem))) {
    Search<typename Estimator::Model> search(
        problem, guide(problem, duplicates, {nullptr, nullptr, true}, run), solver, run,
        run.options.threshold);
    search.sample_until(run.iterations + kSampleBatch);
    using namespace tuning::guidance;
    if (search.explained() > (kIsPlane ? kEasyPlaneShare : kEasyShare)) return search;
  }
  Guidance guidance = guide(problem, duplicates, prior, run);
  return {std::move(problem), std::move(guidance), solver, run, run.options.threshold};
}

// A search that starts from another's optima, but scores on new subsets, and with the network.
template <typename Estimator, typename Model>
Search<Model> second_search(const Search<Model>& first, const Duplicates& duplicates,
                            const Prior& prior) {
  const bool took_short_cut = prior.model && !first.guidance().has_network;
  Search<Model> search(
      first.problem(),
      took_short_cut ? guide(first.problem(), duplicates, prior, first.run()) : first.guidance(),
      solver_of<Estimator>(), first.run(), first.run().options.threshold);
  for (const Fit<Model>& fit : first.candidates()) search.optimise(fit.model);
  return search;
}

// Search, alternatives and refinement; with a prior on the rotation, first without it.
template <typename Estimator>
Finding find_model(Search<typename Estimator::Model>& search, int budget) {
  const bool awaits_prior =
      search.run().options.rotation_prior && !search.points().priors().rotation;
  const int limit = awaits_prior ? (search.run().iterations + budget + 1) / 2 : budget;
  search.sample_until(std::max(limit - search.run().reserve(), std::min(limit, 4 * kSampleBatch)));

  // A second motion, then the model's own alternatives, such as a plane or a pure rotation.
  SecondMotion second;
  auto without_object = search_static_world<Estimator>(search, limit, second);
  auto& scene = without_object ? *without_object : search;
  scene.sample_until(limit);
  const auto alternatives = Estimator::add_alternatives(scene);

  Finding finding = Estimator::refine(scene, alternatives);
  finding.evidence.second_motion = second;
  if constexpr (std::is_same_v<typename Estimator::Model, Pose>) {
    if (awaits_prior) {
      // A moving object stays out, unless the prior speaks against the motion that was kept.
      const bool keeps_scene = without_object && agrees_with_prior(finding, search.run());
      auto informed = search_with_prior(keeps_scene ? scene : search);
      Finding other = find_model<Estimator>(informed, budget);
      if (keeps_scene) other.evidence.second_motion = second;
      return weigh_prior(search, std::move(finding), std::move(other));
    }
  }
  return finding;
}

template <typename Estimator>
Estimate run_pipeline(const Problem& matches, const Prior& prior, Run& run) {
  const Classifier classifier = classifier_of<Estimator>();
  Finding finding;
  // Set aside still matches. The loop repeats only if they turn out to be the scene.
  StillMatches still(matches.searchable(prior, run.options), Estimator::kTwoViews, run);
  while (std::optional<Problem> problem = still.next_problem(finding)) {
    const int limit = still.iteration_limit();
    const Duplicates duplicates(*problem);
    finding = {};
    finding.evidence.has_too_few_matches = duplicates.distinct < Estimator::kFewestMatches;
    if (finding.evidence.has_too_few_matches) continue;
    if (is_all_on_a_line(*problem, run.options.threshold)) continue;

    auto search = guided_search<Estimator>(std::move(*problem), duplicates, prior, limit, run);
    finding = find_model<Estimator>(search, limit);

    // The doubt may only mean that the search stopped in a poor optimum.
    const bool has_budget =
        limit - run.iterations >= tuning::search::kSecondSamples && !run.is_late();
    if (has_budget && finding.evidence.explained < Estimator::kSettled &&
        is_doubtful(finding, classifier)) {
      auto again = second_search<Estimator>(search, duplicates, prior);
      finding = find_model<Estimator>(again, limit);
    }
  }
  return classify(std::move(finding), classifier, matches, run);
}

}  // namespace ars
