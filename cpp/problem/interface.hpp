// What goes into an estimate, and what comes out.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "geometry/rotation_prior.hpp"
#include "prior/prior_model.hpp"
#include "sampling/sampler.hpp"

namespace ars {

enum class Status { ok, rotation_only, stationary, ambiguous, too_few_matches, no_model };

// The caller's arrays, `count` rows each. An absent column is null. Rows may hold NaN.
struct MatchTable {
  int count = 0;
  const double *points1 = nullptr, *points2 = nullptr;  // (x, y) pairs
  const double *snn_ratio = nullptr, *score = nullptr;
  const double *scale1 = nullptr, *scale2 = nullptr, *angle1 = nullptr, *angle2 = nullptr;
};

// Where inlier probabilities come from: the first of these that is set, else nowhere.
struct Prior {
  const double* probabilities = nullptr;  // zero leaves a match out of the search and the fit
  const PriorModel* model = nullptr;
  bool ranks = false;  // by SNN ratio or score; beside a model, easy pairs skip the model
};

// With the defaults for two views. The Python layer and the library check the ranges.
struct Options {
  SamplerKind sampler = SamplerKind::adaptive_reordering;
  double threshold = 2;
  double confidence = 0.99;
  int max_iterations = 1000;
  double time_limit = INFINITY;  // seconds
  std::uint64_t seed = 0;
  bool prior_weighting = true;
  Isa isa = best_isa();
  bool camera_prior = true;                          // off only to measure what it adds to F
  bool keeps_evidence = false;                       // on only to fit the probability
  std::optional<RotationPrior> rotation_prior = {};  // for a relative pose
};

// x2 = rotation x1 + translation, in units of the distance of the plane normal . x1 = 1. For a
// camera that only turns, both vectors are zero.
struct PlanePose {
  Matrix3 rotation;
  Vector3 translation, normal;
};

struct Estimate {
  Status status = Status::no_model;
  std::vector<char> inliers;
  std::optional<Matrix3> rotation, fundamental, homography;
  std::optional<Vector3> direction;
  std::optional<double> focal_length;  // pixels
  double focal_sigma = INFINITY;       // of its logarithm
  std::vector<PlanePose> plane_poses;  // that the homography allows
  bool contradicts_prior = false;
  // Over a turn on the left of the rotation, then the direction. Zero where either is absent.
  Matrix<6> covariance = Matrix<6>::Zero();
  double probability = 0;        // that the pose is within 5 degrees
  std::vector<double> evidence;  // what that was computed from, if the options ask for it
  int iterations = 0;
  double prior_time = 0, estimation_time = 0;
};

}  // namespace ars
