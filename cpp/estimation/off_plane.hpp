// A plane's matches fit many models equally well, up to their noise. These let the few matches off
// the plane decide, and return whether they could.
//
// The prior doubts a match that has no neighbours at its depth. So a model that such matches bring
// to the front is refined with the posteriors, which then replaces the weights of `points`.
#pragma once

#include "problem/guidance.hpp"
#include "refinement/levenberg_marquardt.hpp"

namespace ars {

bool resolve_epipole(const Homography& plane, const Guidance& guidance, PointSet& points,
                     Fit<Fundamental>& best, Run& run);

// True if a further refinement has given up the matches that determined the epipole.
bool loses_parallax(const Homography& plane, const Guidance& guidance, const PointSet& points,
                    const Fit<Fundamental>& before, const Fundamental& after, double threshold);

// `fits` has the best pose first, and may gain one of the plane's in front.
bool resolve_pose(const Homography& plane, const Guidance& guidance, PointSet& points,
                  std::vector<Fit<Pose>>& fits, double threshold);

}  // namespace ars
