// The entry point for two views. The method itself is in pipeline.hpp.
#pragma once

#include "geometry/camera.hpp"
#include "geometry/models.hpp"
#include "problem/interface.hpp"

namespace ars {

// Model is Pose, or Fundamental or FocalPose with Camera::centred.
template <typename Model>
Estimate estimate(const MatchTable& matches, const Camera& camera1, const Camera& camera2,
                  const Prior& prior, const Options& options);

// Both cameras, or neither. With them, H relates undistorted pixels, and gives the plane's poses.
Estimate estimate_homography(const MatchTable& matches, const Camera* camera1,
                             const Camera* camera2, const Prior& prior, const Options& options);

}  // namespace ars
