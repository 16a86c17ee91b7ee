// Still matches fit every pure translation, so a bonnet, or a vehicle ahead at our own speed, would
// lend its support to a wrong one. But to a standing camera they are the scene.
#pragma once

#include "estimation/evidence.hpp"
#include "verification/still_cluster.hpp"

namespace ars {

// Chooses the matches to estimate from: the moving ones, then if need be the still ones, or all.
class StillMatches {
 public:
  StillMatches(Problem problem, bool can_stand_still, const Run& run);

  // The next matches to try, or none if `last`, the finding for those before, stands. The
  // still matches then enter its evidence as a second motion.
  std::optional<Problem> next_problem(Finding& last);

  // For those matches. It leaves samples for the searches that may follow.
  int iteration_limit() const { return limit_; }

 private:
  enum class Part { none, moving, still, all };

  Part next_part(Finding& last) const;
  bool is_scene(Finding& motion) const;

  Problem problem_;
  const Run& run_;
  std::optional<StillCluster> cluster_;
  Part part_ = Part::none;
  int limit_ = 0;
};

}  // namespace ars
