// The RANSAC loop: draw samples, solve them, score the models, and optimise the promising ones
// locally (LO-RANSAC: Chum, Matas and Kittler, DAGM 2003).
#pragma once

#include <algorithm>
#include <utility>

#include "problem/guidance.hpp"
#include "refinement/noise.hpp"
#include "sampling/thinning.hpp"

namespace ars {

struct MinimalSolver {
  int sample_size;
  // Solves `count` samples, whose rows follow each other, and returns the number of solutions.
  int (*solve)(const Problem& problem, const int* rows, int count, Solution* solutions);
  // The chance that an all-inlier sample leads to the best optimum, given Search::explained().
  double (*sample_success)(double explained);
};

template <typename Estimator>
MinimalSolver solver_of() {
  return {Estimator::kSampleSize, Estimator::solve, Estimator::sample_success};
}

// The rays of `count` samples, as the SIMD solvers take them.
inline void gather(const PointSet& points, const int* rows, int count, int sample_size,
                   SampleBatch& batch) {
  batch.count = count;
  for (int sample = 0; sample < count; ++sample) {
    for (int match = 0; match < sample_size; ++match, ++rows) {
      const Vector3 ray1 = points.ray1(*rows), ray2 = points.ray2(*rows);
      for (int axis = 0; axis < 3; ++axis) {
        batch.rays1[match][axis][sample] = ray1[axis];
        batch.rays2[match][axis][sample] = ray2[axis];
      }
    }
  }
}

template <typename Model>
class Search {
 public:
  Search(Problem problem, Guidance guidance, const MinimalSolver& solver, Run& run,
         double threshold)
      : problem_(std::move(problem)),
        guidance_(std::move(guidance)),
        solver_(solver),
        run_(run),
        threshold_(threshold),
        points_(select(problem_.points, thin(all_rows(problem_.size()), guidance_.weights,
                                             tuning::search::kScoredMatches, run.random))),
        preview_(points_.first(tuning::search::kPreviewMatches)),
        sampler_(make_sampler(run.options.sampler, guidance_.probabilities, solver.sample_size,
                              run.options.max_iterations, run.sampler_seeds.bits())) {
    problem_.points.set_weights(guidance_.weights);
  }

  // A new search among more of these matches than a sample takes.
  Search among(const Rows& rows) const {
    return {problem_.subset(rows), guidance_.subset(rows), solver_, run_, threshold_};
  }
  // The same at another threshold, with all of them alike to the sampler and the score.
  Search evenly_among(const Rows& rows, double threshold) const {
    Guidance even = guidance_.subset(rows);
    even.probabilities.assign(rows.size(), 0.5f), even.weights.assign(rows.size(), 1);
    return {problem_.subset(rows), std::move(even), solver_, run_, threshold};
  }

  // Samples until it is confident, late, or the run has drawn `iteration_limit` samples.
  void sample_until(int iteration_limit);

  // Optimises a model locally, and keeps it if it is among the best.
  void optimise(const Model& start);

  // The best local optima, best first.
  const std::vector<Fit<Model>>& candidates() const { return candidates_; }

  // Its points carry the guidance's weights.
  const Problem& problem() const { return problem_; }
  const Guidance& guidance() const { return guidance_; }
  Run& run() const { return run_; }
  int sample_size() const { return solver_.sample_size; }

  // The subset of the matches on which models are scored.
  const PointSet& points() const { return points_; }

  // The share of the prior's weight that lies within half a threshold of the best model.
  double explained() const { return explained_; }

 private:
  void score_and_optimise(const Solution* solutions, int count);
  bool is_known(const Model& model, double tolerance) const;
  bool is_confident();
  void score_on_more();

  Problem problem_;
  Guidance guidance_;
  MinimalSolver solver_;
  Run& run_;
  double threshold_;
  PointSet points_, preview_;
  std::unique_ptr<Sampler> sampler_;
  std::vector<Fit<Model>> candidates_;
  double best_preview_ = 0, best_unrefined_ = 0;

  Rows drawn_;             // every sample so far
  Column best_residuals_;  // empty once a better model has been found
  std::size_t checked_ = 0;
  int inlier_samples_ = 0;
  double explained_ = 0;
  bool is_finished_ = false;
  int scale_ = 1;  // of both subsets
};

template <typename Model>
void Search<Model>::sample_until(int iteration_limit) {
  const int size = solver_.sample_size;
  int rows[kSampleBatch * kMaxSampleSize];
  Solution solutions[kMaxSolutions];
  while (run_.iterations < iteration_limit && !is_finished_) {
    const int count = std::min(kSampleBatch, iteration_limit - run_.iterations);
    run_.iterations += count;
    for (int sample = 0; sample < count; ++sample) sampler_->draw(rows + sample * size);
    // The stopping rule looks at the first samples only, which bounds the memory.
    if (drawn_.size() < 1 << 20) drawn_.insert(drawn_.end(), rows, rows + count * size);
    score_and_optimise(solutions, solver_.solve(problem_, rows, count, solutions));
    is_finished_ = is_confident() || run_.is_late();
    if (Fit<Model>::kComponents == 2 && !is_finished_) score_on_more();
  }
}

// A residual of two dimensions rarely fits by chance, so a few inliers in a hundred can show a
// model, provided that the subsets hold some. They grow as a search goes on without finding more.
template <typename Model>
void Search<Model>::score_on_more() {
  using namespace tuning::search;
  constexpr int kGrowth = 4, kMostScale = 16, kEnoughInliers = 6;
  const int samples = static_cast<int>(drawn_.size()) / solver_.sample_size;
  if (scale_ == kMostScale || preview_.size() == problem_.size() ||
      samples < 2 * kSampleBatch * scale_ || explained_ * preview_.size() > kEnoughInliers) {
    return;
  }
  scale_ *= kGrowth;
  points_ = select(problem_.points, thin(all_rows(problem_.size()), guidance_.weights,
                                         scale_ * kScoredMatches, run_.random));
  preview_ = points_.first(scale_ * kPreviewMatches);
  best_preview_ = best_unrefined_ = 0;
  for (const Fit<Model>& fit : std::exchange(candidates_, {})) optimise(fit.model);
}

// Preemptive scoring, after Nister (ICCV 2003).
template <typename Model>
void Search<Model>::score_and_optimise(const Solution* solutions, int count) {
  using namespace tuning::search;
  std::pair<double, int> ranked[kMaxSolutions];
  for (int i = 0; i < count; ++i) ranked[i].second = i;
  // Every model fits its own sample, which in a long search is much of the record.
  const double promising = scale_ > 1 ? 0.8 : kPromising;
  const auto keep_best = [&](const PointSet& points, int most, double& record) {
    for (int i = 0; i < count; ++i) {
      const KernelModel model = Model::for_scoring(solutions[ranked[i].second]);
      ranked[i].first = points.quality(model, threshold_, promising * record);
      record = std::max(record, ranked[i].first);
    }
    const auto end = std::partition(ranked, ranked + count, [&](const auto& entry) {
      return entry.first > promising * record;
    });
    std::sort(ranked, end, std::greater<>());
    count = std::min(most, static_cast<int>(end - ranked));
  };
  keep_best(preview_, kScoredPerBatch, best_preview_);
  keep_best(points_, kOptimisedPerBatch, best_unrefined_);
  for (int i = 0; i < count; ++i) optimise(Model::from(solutions[ranked[i].second]));
}

template <typename Model>
void Search<Model>::optimise(const Model& start) {
  using namespace tuning::search;
  constexpr double kTolerance = 0.5;
  if (std::isnan(start.distance_to(start)) || is_known(start, kSameModel)) return;
  const Model widened = refine(points_, start, kWideCutoff * threshold_, 5, kTolerance).model;
  if (is_known(widened, 2 * kSameModel)) return;
  Fit<Model> fit(points_, widened, threshold_);
  if (points_.quality(start.kernel(), threshold_) > fit.quality())
    fit = {points_, start, threshold_};
  fit = refine(points_, fit, 2, kTolerance);
  if (!candidates_.empty() && fit.quality() < kHopeless * candidates_[0].quality()) return;
  fit = refine(points_, fit, 6, kTolerance);
  if (fit.quality() < 0) return;  // a prior outweighs its support

  const auto place = std::find_if(candidates_.begin(), candidates_.end(), [&](const auto& other) {
    return fit.quality() > other.quality();
  });
  const auto is_same = [&](const auto& other) {
    return fit.model.distance_to(other.model) < kSameModel;
  };
  if (std::any_of(candidates_.begin(), place, is_same)) return;
  if (place == candidates_.begin()) best_residuals_.clear();
  const auto worse = candidates_.insert(place, fit) + 1;
  candidates_.erase(std::remove_if(worse, candidates_.end(), is_same), candidates_.end());
  if (static_cast<int>(candidates_.size()) > kCandidates) candidates_.pop_back();
}

template <typename Model>
bool Search<Model>::is_known(const Model& model, double tolerance) const {
  return std::any_of(candidates_.begin(), candidates_.end(),
                     [&](const auto& other) { return model.distance_to(other.model) < tolerance; });
}

// A better model would hold more of the prior's weight than the best so far, so the sampler would
// draw its inliers at least as often. Each sample of the best model's inliers thus stands for one
// chance to have found it.
template <typename Model>
bool Search<Model>::is_confident() {
  if (candidates_.empty()) return false;
  const float threshold = static_cast<float>(threshold_);
  if (best_residuals_.empty()) {
    best_residuals_ = problem_.points.residuals(candidates_[0].model.kernel());
    const Eigen::Map<const Eigen::ArrayXf> residuals(best_residuals_.data(), problem_.size());
    const Eigen::Map<const Eigen::ArrayXf> weights(guidance_.weights.data(), problem_.size());
    explained_ =
        ((residuals < threshold / 2).template cast<float>() * weights).sum() / weights.sum();
    checked_ = inlier_samples_ = 0;
  }
  for (; checked_ < drawn_.size(); checked_ += solver_.sample_size) {
    bool is_all_inliers = true;
    for (int i = 0; i < solver_.sample_size; ++i) {
      is_all_inliers &= best_residuals_[drawn_[checked_ + i]] < threshold;
    }
    inlier_samples_ += is_all_inliers;
  }
  return inlier_samples_ * std::log1p(-solver_.sample_success(explained_)) <
         std::log1p(-run_.options.confidence);
}

// The candidates that score nearly as well as the best, refined on all matches at one cut-off that
// suits the noise. The best comes first.
template <typename Model>
std::vector<Fit<Model>> refine_contenders(const Search<Model>& search) {
  const PointSet& all = search.problem().points;
  std::vector<Fit<Model>> fits;
  for (const Fit<Model>& candidate : search.candidates()) {
    if (fits.empty()) {
      fits.push_back(refine_to_noise(all, candidate, search.run().options.threshold));
    } else if (candidate.quality() >
               tuning::refinement::kContender * search.candidates()[0].quality()) {
      fits.push_back(refine(all, candidate.model, fits[0].cutoff, 4, 0.5));
      if (fits.back().quality() > fits[0].quality()) std::swap(fits[0], fits.back());
    }
  }
  return fits;
}

}  // namespace ars
