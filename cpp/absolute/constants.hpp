// The tuning constants of absolute pose, in the notation of tuning/constants.hpp.
#pragma once

#include "geometry/linear.hpp"

namespace ars::tuning::absolute {

// The chance that an all-inlier sample leads to the best optimum, if that explains all the weight.
// [probability; train]
inline constexpr double kSampleSuccess = 0.7;
// A P1AC pose looks for agreeing matches among so many. [matches; hand]
inline constexpr int kPartnerPool = 2048;
// They lie this far from its own match, or they would add little to it. [thr; hand]
inline constexpr double kPartnerSpacing = 10;
// They may move the pose this far. [MapPose::distance_to; sim]
inline constexpr double kRoughness = 1.0;
// A plane's second pose is optimised from here. [share of quality at the wide cut-off; sim]
inline constexpr double kFlippedShare = 0.5;
// Local optima that are refined on all matches. [share of the best quality; sim]
inline constexpr double kContender = 0.5;
// Map points have errors of their own, so the last cut-off is wider than for two views.
// [thr; train]
inline constexpr double kCutoff = 2;
// Fewer residuals than this cannot tell their noise. [degrees of freedom; sim]
inline constexpr double kLeastRedundancy = 10;
// The noise that is expected beforehand, and its weight. [thr, and degrees of freedom; sim]
inline constexpr double kUsualNoise = 0.3;
inline constexpr double kUsualNoiseWeight = 4;
// What an exact inlier says for a pose: about the log of an image's area over that of the noise.
// [log odds; hand]
inline constexpr double kInlierEvidence = 10;
// Two poses tie if the better leads by less. [log odds, 99 to 1; hand]
inline constexpr double kTie = 4.6;
// A pose with this standard deviation is as likely wrong as right. [rad; sim]
inline constexpr double kEvenSigma = 5.5 * kDegree;
// Beyond this one, the points do not determine the pose. [rad; sim]
inline constexpr double kLargestSigma = 2.5 * kDegree;
}  // namespace ars::tuning::absolute
