// One camera's pose against landmarks that are themselves uncertain.
#pragma once

#include "odometry/frame.hpp"

namespace ars::odometry {

struct Sighting {
  const Landmark* landmark;
  const Keypoint* keypoint;
  double weight = 1, spread = 1;  // see Match
};

struct PoseFit {
  Pose pose;
  Matrix6d information = Matrix6d::Zero();
  double cost = 0;             // bounded for each sighting, so that fits can be compared
  std::vector<double> errors;  // of the points, squared, in standard deviations
};

// Gauss-Newton with a Cauchy loss that starts as wide as the residuals and then narrows. Each
// residual's covariance includes the landmark's, so one that is not triangulated gives an epipolar
// constraint, and only a weak hint of the scale.
PoseFit refine_pose(const Pose& start, const std::vector<Sighting>& sightings, double noise,
                    int iterations);

// The share of the matched keypoints whose ranges in `reference` contradict the way they moved.
// `current` is a first guess in the reference camera's frame. Negative if too few have a range.
double range_disagreement(const Frame& reference, const Frame& frame,
                          const std::vector<std::pair<int, int>>& matches, const Pose& current,
                          double pixel);

// A landmark on the keypoint's ray: at its range, or else at the inverse depth `guess`.
Landmark make_landmark(const Keypoint& keypoint, const Pose& pose, double guess, double noise);

}  // namespace ars::odometry
