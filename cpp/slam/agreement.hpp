// When a view agrees with the map: by its place, by the drift, and by what the sensors say.
#pragma once

#include "slam/view.hpp"

namespace ars::slam {

constexpr double kMaxSeparation = 6;  // of a keyframe that is worth a search
constexpr double kSamePlace = 2;      // the separation of two answers that agree
// Chi-squared with seven degrees of freedom at 99.9%, twice over for heavy tails.
constexpr double kDriftGate = 2 * 24.3;
constexpr double kMetresDiffer = 0.03, kMaxMetresDiffer = 0.2;  // log scale, between two visits

// Two visits' metres differ a little, and the graph must not bend to make them equal.
inline void allow_for_metres(Relation& relation) {
  relation.covariance(6, 6) += kMetresDiffer * kMetresDiffer;
}

// The nearest pose to `pose` that keeps what the sensors say of the view.
inline Similarity respecting(Held held, const View& view, Similarity pose) {
  if (held.scale) pose.scale = 1;
  if (held.tilt) {
    const Eigen::Quaterniond turn = pose.rotation * view.pose.rotation.conjugate();
    pose.rotation = Eigen::Quaterniond(turn.w(), 0, 0, turn.z()).normalized() * view.pose.rotation;
  }
  return pose;
}

}  // namespace ars::slam
