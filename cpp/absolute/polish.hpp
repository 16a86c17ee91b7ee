// The last fit, for the errors that real maps have. Their tails are long, and most come from a
// point's depth, which moves its image along the line to the epipole of the view that measured it.
#pragma once

#include "absolute/model.hpp"
#include "problem/problem.hpp"

namespace ars {

// Minimises a Cauchy loss of the reprojection errors, with less weight along those lines. The
// epipole and the two noise levels are estimated from the residuals. Needs some dozen inliers.
MapPose polish(const Problem& problem, const Column& weights, MapPose pose, double threshold);

}  // namespace ars
