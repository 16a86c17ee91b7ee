// The last fit, for the errors that real maps have. Their tails are long, and most come from a
// point's depth, which moves its image along the line to the epipole of the view that measured it.
#pragma once

#include "absolute/model.hpp"
#include "problem/problem.hpp"

namespace ars {

struct Polished {
  MapPose pose;
  // Only for points with covariances: that of moved()'s parameters, and each match's error, in
  // pixels once its point's share is taken out.
  std::optional<Matrix<6>> covariance = {};
  Column residuals = {};
};

// Minimises a Cauchy loss of the reprojection errors, with less weight along those lines. The
// epipole and the two noise levels are estimated from the residuals, which needs some dozen
// inliers. If the table has the points' covariances, these give the weights instead.
Polished polish(const Problem& problem, const Column& weights, MapPose pose, double threshold);

}  // namespace ars
