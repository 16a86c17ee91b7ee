// Relative pose and the fundamental matrix, as models of the pipeline.
#pragma once

#include "estimation/probability.hpp"

namespace ars {

struct EpipolarEstimator {
  static constexpr bool kTwoViews = true;

  static std::vector<double> features(const Evidence& evidence) { return features_of(evidence); }

  // A residual of one dimension accepts many wrong matches, so the more weight a model leaves
  // unexplained, the less a sample of its inliers is worth.
  static double sample_success(double explained) {
    return tuning::search::kSampleSuccess * std::pow(explained, tuning::search::kSuccessPower);
  }
};

struct PoseEstimator : EpipolarEstimator {
  using Model = Pose;
  static constexpr int kSampleSize = Model::kSampleSize;

  struct Alternatives {
    std::optional<Homography> plane;
    std::optional<Fit<Rotation>> rotation;
  };

  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
  static Alternatives add_alternatives(Search<Pose>& search);
  static Finding refine(Search<Pose>& search, const Alternatives& alternatives);
  static constexpr double kLikely = tuning::classification::kLikelyPose;
  static constexpr double kSettled = tuning::search::kSettledPose;
  static double probability(const Evidence& evidence) { return pose_probability(evidence); }
};

struct FundamentalEstimator : EpipolarEstimator {
  using Model = Fundamental;
  static constexpr int kSampleSize = Model::kSampleSize;

  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
  // Returns the dominant plane, if there is one.
  static std::optional<Homography> add_alternatives(Search<Fundamental>& search);
  static Finding refine(Search<Fundamental>& search, const std::optional<Homography>& plane);
  static constexpr double kLikely = tuning::classification::kLikelyFundamental;
  static constexpr double kSettled = tuning::search::kSettledFundamental;
  static double probability(const Evidence& evidence) { return fundamental_probability(evidence); }
};

}  // namespace ars
