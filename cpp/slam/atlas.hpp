// All keyframes, of every part that a loss has split off, with their graph and their index.
#pragma once

#include "odometry/place_index.hpp"
#include "slam/view.hpp"

namespace ars::slam {

constexpr std::size_t kMaxKeyframes = 100000;
constexpr std::size_t kMaxPoints = 450;  // of a keyframe

class Atlas {
 public:
  PoseGraph graph;  // its nodes are the keyframes'
  Held held;        // of the map's frame
  // That frame in the one of State::pose, if the run that began the map knew which way is up.
  std::optional<Similarity> origin;

  const std::vector<Keyframe>& keyframes() const { return keyframes_; }
  int add(Keyframe keyframe, const Node& node);
  // The keyframes that look most like these descriptors, best first, with their votes.
  std::vector<std::pair<double, int>> resembling(const odometry::DescriptorRows& rows) const;

  // Two landmarks have proved to be the same.
  void merge(LandmarkId first, LandmarkId second);
  // The id that stands for all that were merged with this one.
  LandmarkId merged(LandmarkId id) const;

 private:
  std::vector<Keyframe> keyframes_;
  odometry::PlaceIndex index_;
  std::unordered_map<LandmarkId, LandmarkId> merged_into_;
};

// The view's best landmarks, spread over the image. Nothing if it has too few.
std::optional<Keyframe> keyframe_of(const View& view);

}  // namespace ars::slam
