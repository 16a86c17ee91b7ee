// A rough inlier probability after each of the first two rounds, to weight the next one.
//
// Both are logistic regressions on the training pairs. Stored models depend on these very numbers,
// so they are part of the encoding. `python -m ars_magsac_ros.fitting confidence` fits such tables
// for a new encoding: other numbers, which rank inliers as well (area under the ROC curve 0.97).
#pragma once

#include "prior/tile.hpp"

namespace ars::prior {

struct Term {
  int column;
  float with_frames, without_frames;
};

inline constexpr int kBias = -1;

inline constexpr Term kFirstConfidence[] = {
    {kBias, -2.22f, -1.11f},
    {kRatioMargin, 0.70f, 1.11f},
    {kOffsetAgreement, 0.18f, 0.00f},
    {kFrameLikeness, -0.08f, 0.00f},
    {kFrameSupport, 0.92f, 0.00f},
    {kMutualSupport, 1.34f, 1.87f},
    {kNearest, 0.29f, 0.65f},
    {kIsolation, -1.44f, -2.31f},
    {kNeighbourQuality, -0.16f, -0.17f},
};

inline constexpr Term kSecondConfidence[] = {
    {kBias, -2.41f, -1.09f},
    {kRatioMargin, 0.52f, 0.90f},
    {kOffsetAgreement, 0.16f, 0.00f},
    {kFrameLikeness, 0.28f, 0.00f},
    {kFrameSupport, 0.64f, 0.00f},
    {kMutualSupport, 0.58f, 0.66f},
    {kNearest, 0.52f, 0.88f},
    {kIsolation, -1.38f, -1.74f},
    {kNeighbourQuality, 0.47f, 0.28f},
    {int{kNearFit} + kResidual, -0.65f, -0.91f},
    {int{kNearFit} + kSpread, -0.89f, -0.08f},
    {int{kNearFit} + kSurprise, -1.27f, -1.50f},
    {int{kNearFit} + kFrameFit, -0.17f, 0.00f},
    {int{kNearFit} + kDistortion, -1.12f, -1.42f},
    {int{kNearFit} + kReach, 0.67f, 0.15f},
    {int{kNearFit} + kFitConfidence, -0.41f, 0.18f},
    {int{kNearFit} + kFitQuality, -0.30f, -0.31f},
};

}  // namespace ars::prior
