// Notices depth that disagrees with the way the images move: matches that fit a relative pose must
// also fit an absolute pose, from their depths. It does without the map, which wrong depth would
// bend until the two agree.
#pragma once

#include "odometry/pair.hpp"

namespace ars::odometry {

class DepthCheck {
 public:
  // For each frame that has depth, before its ranges are set aside.
  bool disagrees(const Frame& reference, const Frame& frame, const Links& links);

 private:
  // Some of a frame's keypoints that have a range.
  struct Sample {
    std::vector<Vector3d> points;
    DescriptorRows descriptors;
    std::vector<std::int64_t> ids;
  };

  std::optional<double> since_earlier(const Frame& frame);

  bool disagrees_ = false;
  int contrary_ = 0;  // verdicts in a row against that judgement
  int wait_ = 0;
  Sample earlier_;  // held until there is parallax
};

}  // namespace ars::odometry
