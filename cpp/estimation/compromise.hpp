// A slow camera's two motions differ by a pixel or less, so one wrong pose can fit them both.
#pragma once

#include "estimation/search.hpp"

namespace ars {

struct HiddenPose {
  Pose pose;
  double threshold;  // narrow enough to tell its matches from the other motion's
};

// If the best pose's `residuals` are alike among neighbours, searches its inliers again: at the
// scale of the noise, and with as many from each part of the image. Returns any other answer.
std::optional<HiddenPose> pose_behind_compromise(const Search<Pose>& search,
                                                 const Column& residuals, int iteration_limit);

}  // namespace ars
