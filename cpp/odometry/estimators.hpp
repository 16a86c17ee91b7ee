// The package's estimators and matcher, on rays and on the map's descriptors. `pixel` is the angle
// of one pixel.
#pragma once

#include "odometry/pair.hpp"

namespace ars::odometry {

Pair relative_pose(const std::vector<Vector3d>& rays1, const std::vector<Vector3d>& rays2,
                   double pixel);

// Which matches fit the relative pose that the network's prior leads to: for wide baselines, where
// few are right. The sizes are the keypoints', in any unit.
struct RayMatches {
  std::vector<Vector3d> rays1, rays2;
  std::vector<double> snn_ratios, sizes1, sizes2;
};
std::vector<char> epipolar_inliers(const RayMatches& matches, double pixel1, double pixel2);

// The camera among the points. `threshold` is in pixels.
std::optional<Pose> absolute_pose(const std::vector<Vector3d>& rays,
                                  const std::vector<Vector3d>& points, double pixel,
                                  double threshold, int max_iterations);

// Mutual nearest neighbours, best first. Descriptors of different kinds have none.
Links match_rows(const DescriptorRows& first, const DescriptorRows& second, double max_ratio,
                 std::vector<double>* snn_ratios = nullptr);

// By their descriptors, or their tracks' ids.
Links match_frames(const Frame& first, const Frame& second);

}  // namespace ars::odometry
