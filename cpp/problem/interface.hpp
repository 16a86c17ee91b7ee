// What goes into an estimate, and what comes out.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "geometry/linear.hpp"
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

// The Python layer holds the defaults and checks the ranges.
struct Options {
  SamplerKind sampler;
  double threshold;
  double confidence;
  int max_iterations;
  double time_limit;  // seconds, or infinity
  std::uint64_t seed;
  bool prior_weighting;
  Isa isa;
  bool camera_prior = true;     // off only to measure what it adds to F
  bool keeps_evidence = false;  // on only to fit the probability
};

struct Estimate {
  Status status = Status::no_model;
  std::vector<char> inliers;
  std::optional<Matrix3> rotation, fundamental;
  std::optional<Vector3> direction;
  // Over a turn on the left of the rotation, then the direction. Zero where either is absent.
  Matrix<6> covariance = Matrix<6>::Zero();
  double probability = 0;        // that the pose is within 5 degrees
  std::vector<double> evidence;  // what that was computed from, if the options ask for it
  int iterations = 0;
  double prior_time = 0, estimation_time = 0;
};

}  // namespace ars
