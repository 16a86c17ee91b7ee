// Absolute pose as a model of the pipeline, with either of two minimal solvers.
#pragma once

#include "absolute/constants.hpp"
#include "absolute/model.hpp"
#include "estimation/probability.hpp"

namespace ars {

struct AbsoluteEstimator {
  using Model = MapPose;
  static constexpr int kFewestMatches = Model::kSampleSize + 1;
  static constexpr bool kTwoViews = false;
  struct Alternatives {};

  static double sample_success(double explained) {
    using namespace tuning::absolute;
    return std::min(kSuccessGrowth * std::sqrt(explained), kSampleSuccess);
  }
  // Offers the search the second pose of a plane.
  static Alternatives add_alternatives(Search<MapPose>& search);
  static Finding refine(Search<MapPose>& search, Alternatives);
  static constexpr double kSettled = 0;  // no second search
  static constexpr double kLikely = tuning::absolute::kLikely;
  static std::vector<double> features(const Evidence& evidence);
  static double probability(const Evidence& evidence);
};

struct P3pEstimator : AbsoluteEstimator {
  static constexpr int kSampleSize = 3;
  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
};

// The problem's table must be a CorrespondenceTable with normals.
struct P1acEstimator : AbsoluteEstimator {
  static constexpr int kSampleSize = 1;
  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
};

}  // namespace ars
