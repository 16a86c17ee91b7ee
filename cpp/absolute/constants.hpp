// The tuning constants of absolute pose, in the notation of tuning/constants.hpp.
#pragma once

#include "geometry/linear.hpp"

namespace ars::tuning::absolute {

// Search

// The chance that an all-inlier sample leads to the best optimum is the first figure times the root
// of the share of the weight that this explains, up to the second. [factor, probability; train]
inline constexpr double kSuccessGrowth = 1.5;
inline constexpr double kSampleSuccess = 0.45;
// A P1AC pose looks for agreeing matches among so many. [matches; hand]
inline constexpr int kPartnerPool = 2048;
// They lie this far from its own match, or they would add little to it. [pixels; hand]
inline constexpr float kPartnerSpacing = 20;
// They may move the pose this far. [MapPose::distance_to; hand]
inline constexpr double kRoughness = 1;
// A plane's second pose is optimised from here. [share of the best quality; hand]
inline constexpr double kFlippedShare = 0.5;

// Refinement

// Local optima that are refined on all matches. [share of the best quality; hand]
inline constexpr double kContender = 0.5;
// Fewer residuals cannot tell their noise, and keep a wide cut-off. [degrees of freedom, thr; sim]
inline constexpr double kLeastRedundancy = 20;
inline constexpr double kFewInliersCutoff = 3;
// Wrong matches seldom land within the first figure, so the residuals there show the map's noise.
// The threshold grows to the second times their median. [thr, factor; train]
inline constexpr double kNearLimit = 4;
inline constexpr double kThresholdInMedians = 6;
// The noise is measured on the residuals up to here. [thr; train]
inline constexpr double kNoiseLimit = 3;
// The Cauchy loss has the usual width, within the next two limits. [thr, sigmas, sigmas; train]
inline constexpr double kUsualWidth = 0.3;
inline constexpr double kNarrowestCauchy = 2;
inline constexpr double kWidestCauchy = 3;
// It ends here. [widths; train]
inline constexpr float kCauchyReach = 12;
// Errors along the epipolar lines count at least one over this. [ratio of sigmas; hand]
inline constexpr float kMostAnisotropy = 5;
// Beside covariances of the points, the pixels keep this noise. [thr; hand]
inline constexpr double kLeastNoise = 0.05;
// The polish ends after so many steps, or one that promises less. [steps, squared widths; train]
inline constexpr int kPolishSteps = 20;
inline constexpr double kPolishTolerance = 0.05;
// On Gaussian noise, that loss is less efficient than the one that the covariance is for.
// [factor on the variance; sim]
inline constexpr double kPolishVariance = 1.15;

// Classification

// The noise that is expected beforehand, and its weight. [thr, and degrees of freedom; sim]
inline constexpr double kUsualNoise = 0.25;
inline constexpr double kUsualNoiseWeight = 6;
// What an exact inlier says for a pose: about the log of an image's area over that of the noise.
// [log odds; hand]
inline constexpr double kInlierEvidence = 10;
// The status is OK from here. A lower level would pass small markers, and a higher one would fail
// more right poses with few inliers. [probability; train and sim]
inline constexpr double kLikely = 0.9;

}  // namespace ars::tuning::absolute
