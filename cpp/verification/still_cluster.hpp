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

// True if the still matches lie among a motion's `inliers`, as those of a watermark do. A passing
// object would hide what is behind it.
bool is_overlay(const Problem& problem, const StillCluster& cluster, const Rows& inliers);

}  // namespace ars
