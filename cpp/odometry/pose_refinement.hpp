// One camera's pose against landmarks that are themselves uncertain.
#pragma once

#include "odometry/frame.hpp"

namespace ars::odometry {

struct Sighting {
  const Landmark* landmark;
  const Keypoint* keypoint;
  double spread = 1;            // see Match
  bool is_established = false;  // seen to stand still: any other may be on a passer-by
};

struct PoseFit {
  Pose pose;
  Matrix6d information = Matrix6d::Zero();
  double cost = 0;             // bounded for each sighting, so that fits can be compared
  std::vector<double> errors;  // of the points, squared, in standard deviations
};

constexpr double kTypical = 0.3;
// That quantile of the squared errors of the landmarks that deserve most trust.
double typical_error(const std::vector<Sighting>& sightings, const std::vector<double>& errors);

// Gauss-Newton with a robust loss that starts as wide as the residuals and then narrows. Each
// residual's covariance includes the landmark's, so one that is not triangulated gives an epipolar
// constraint, and only a weak hint of the scale.
PoseFit refine_pose(const Pose& start, const std::vector<Sighting>& sightings, double noise,
                    int iterations);

// A landmark on the keypoint's ray: at its range, or else at the inverse depth `guess`.
Landmark make_landmark(const Keypoint& keypoint, const Pose& pose, double guess, double noise);

}  // namespace ars::odometry
