// Matches that stay on their pixel: a standing camera, or a bonnet or overlay on a moving one.
#pragma once

#include <optional>

#include "problem/problem.hpp"

namespace ars {

struct StillCluster {
  Rows still, moving;
  // Few matches nearly stand still. Otherwise the cluster may be the far end of a moving scene.
  bool is_isolated;
};

// Empty unless the matches crowd at zero shift more than a smooth motion would make them.
std::optional<StillCluster> find_still_cluster(const Problem& problem, double threshold);

// True if `inliers`, the support of a motion among the cluster's moving matches, is the scene and
// the still ones are an overlay; false if those are the scene and `inliers` a passing object.
bool is_scene(const Problem& problem, const Rows& inliers, const StillCluster& cluster);

}  // namespace ars
