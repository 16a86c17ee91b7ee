#include "estimation/still_matches.hpp"

#include "verification/spread.hpp"

namespace ars {

StillMatches::StillMatches(Problem problem, bool can_stand_still, const Run& run)
    : problem_(std::move(problem)), run_(run) {
  if (can_stand_still) cluster_ = find_still_cluster(problem_, run.options.threshold);
}

StillMatches::Part StillMatches::next_part(Finding& last) const {
  if (part_ == Part::all) return Part::none;
  if (!cluster_) return Part::all;
  const Rows& moving = cluster_->moving;
  const Part with_still = cluster_->is_isolated ? Part::still : Part::all;
  const int samples_left = run_.options.max_iterations - run_.iterations;
  if (part_ == Part::none) {
    // A single sample goes to the larger part.
    const std::size_t odds = samples_left > 1 ? 8 : 1;
    return odds * moving.size() > cluster_->still.size() ? Part::moving : with_still;
  }
  if (samples_left == 0) return Part::none;
  // A camera that creeps has a translation, and the matches that moved further show it best.
  if (part_ == Part::still) return last.estimate.fundamental ? Part::all : Part::none;
  if (!last.model) return with_still;
  return is_scene(last) ? Part::none : with_still;
}

// True if the motion that was found is the scene's, and the still matches move with the camera;
// false if those are the scene, and it is a passing object's.
bool StillMatches::is_scene(Finding& motion) const {
  const Rows& rest = cluster_->moving;
  const Rows inliers =
      pick(rest, problem_.points.select(rest).rows_within(*motion.model, run_.options.threshold));
  if (is_overlay(problem_, *cluster_, inliers)) return true;
  SpreadGrid grid(problem_);
  for (const int row : cluster_->still) grid.add(0, row, 1);
  for (const int row : inliers) grid.add(1, row, 1);
  const double still = grid.spread(0), moving = tuning::still::kMovingOdds * grid.spread(1);
  SecondMotion& other = motion.evidence.second_motion;
  if (still / (still + moving) > other.spread) {
    other = {grid.support(0) / (grid.support(0) + grid.support(1)), still / (still + moving)};
    other.is_object = true;
  }
  return moving > still;
}

std::optional<Problem> StillMatches::next_problem(Finding& last) {
  part_ = next_part(last);
  if (part_ == Part::none) return std::nullopt;
  limit_ = run_.options.max_iterations;
  if (part_ == Part::all) return std::move(problem_);

  const bool is_moving = part_ == Part::moving;
  // A motion that outweighs more still matches than there are moving ones is quickly found.
  const bool is_minority = is_moving && cluster_->moving.size() < cluster_->still.size();
  limit_ = is_minority ? std::min(2 * run_.reserve(), limit_ / 2)
                       : limit_ - (is_moving ? 2 : 1) * run_.reserve();
  limit_ = std::max(limit_, run_.iterations + 1);
  return problem_.subset(is_moving ? cluster_->moving : cluster_->still);
}

}  // namespace ars
