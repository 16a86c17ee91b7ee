// The relations between two views, as models of the pipeline.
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
  static constexpr int kSampleSize = Model::kSampleSize, kFewestMatches = kSampleSize + 1;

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
  static constexpr int kSampleSize = Model::kSampleSize, kFewestMatches = kSampleSize + 1;

  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
  // Returns the dominant plane, if there is one.
  static std::optional<Homography> add_alternatives(Search<Fundamental>& search);
  static Finding refine(Search<Fundamental>& search, const std::optional<Homography>& plane);
  static constexpr double kLikely = tuning::classification::kLikelyFundamental;
  static constexpr double kSettled = tuning::search::kSettledFundamental;
  static double probability(const Evidence& evidence) { return fundamental_probability(evidence); }
};

struct FocalEstimator : EpipolarEstimator {
  using Model = FocalPose;
  static constexpr int kSampleSize = Pose::kSampleSize, kFewestMatches = Model::kSampleSize + 1;

  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
  static double sample_success(double explained) {
    return tuning::focal::kSampleSuccess * EpipolarEstimator::sample_success(explained);
  }
  // Returns the dominant plane, if there is one.
  static std::optional<Homography> add_alternatives(Search<FocalPose>& search);
  static Finding refine(Search<FocalPose>& search, const std::optional<Homography>& plane);
  static constexpr double kLikely = tuning::classification::kLikelyPose;
  static constexpr double kSettled = tuning::search::kSettledPose;
  static double probability(const Evidence& evidence);
};

// The largest plane is the answer, also if it stands still or moves by itself.
struct HomographyEstimator {
  using Model = Homography;
  static constexpr int kSampleSize = Model::kSampleSize, kFewestMatches = kSampleSize;
  static constexpr bool kTwoViews = false;
  struct Alternatives {};

  static int solve(const Problem& problem, const int* rows, int count, Solution* solutions);
  static double sample_success(double explained) {
    return tuning::homography::kSampleSuccess * std::sqrt(explained);
  }
  static Alternatives add_alternatives(Search<Homography>&) { return {}; }
  static Finding refine(Search<Homography>& search, Alternatives);
  static constexpr double kLikely = tuning::homography::kLikely;
  static constexpr double kSettled = 0;  // no second search
  static std::vector<double> features(const Evidence& evidence) { return {evidence.sigma}; }
  static double probability(const Evidence& evidence);
};

// The motions that leave the plane's inliers in front of both cameras.
std::vector<PlanePose> poses_of_plane(const PointSet& inliers, const Homography& plane,
                                      double threshold);

}  // namespace ars
