// A moving object can hold more matches than the static world, but it covers less of the image.
#pragma once

#include "estimation/evidence.hpp"

namespace ars {

// The matches that a model leaves unexplained, or none if they weigh too little to hold a motion.
Rows unexplained_matches(const Problem& problem, const Column& residuals, double threshold);

// Compares two motions by the inliers that each has alone.
class MotionPair {
 public:
  MotionPair(const Problem& problem, Column first_residuals, Column second_residuals,
             double threshold);

  bool second_is_static() const;
  // The other motion, measured against the static one.
  SecondMotion other() const;
  // The matches outside the first motion's object.
  Rows background() const;

 private:
  std::vector<int> cells_;   // of each match
  std::vector<char> owner_;  // 1 or 2 for an inlier of that motion alone, else 0
  Column cell_weights_[2];
  double support_[2] = {}, spread_[2] = {};
};

// Looks for a second rigid motion among the matches that the best model leaves, as sequential
// RANSAC does. If that is the static world, returns a search without the object; else the same
// search.
template <typename Model>
Search<Model> keep_static_world(Search<Model> search, int iteration_limit, SecondMotion& other) {
  Run& run = search.run();
  if (search.candidates().empty() || run.iterations >= iteration_limit || run.is_late())
    return search;
  const Problem& problem = search.problem();
  const double threshold = run.options.threshold;
  Column residuals = problem.points.residuals(search.candidates()[0].model.kernel());
  const Rows rest = unexplained_matches(problem, residuals, threshold);
  if (static_cast<int>(rest.size()) < 2 * search.sample_size()) return search;

  Search<Model> second = search.among(rest);
  second.sample_until(std::min(iteration_limit, run.iterations + tuning::motion::kSamples));
  if (second.candidates().empty()) return search;
  const Model& motion = second.candidates()[0].model;
  const MotionPair pair(problem, std::move(residuals), problem.points.residuals(motion.kernel()),
                        threshold);
  other = pair.other();
  const Rows background = pair.second_is_static() ? pair.background() : Rows();
  if (static_cast<int>(background.size()) < 2 * search.sample_size()) {
    search.optimise(motion);
    return search;
  }
  Search<Model> scene = search.among(background);
  scene.optimise(motion);
  return scene;
}

}  // namespace ars
