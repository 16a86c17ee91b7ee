// The places where the camera has been, in any map: keyframes with their best landmarks, in each
// one's own frame. They outlast the window, so that the camera can be found again after a loss.
#pragma once

#include "odometry/initializer.hpp"
#include "odometry/place_index.hpp"

namespace ars::odometry {

class KeyframeGraph {
 public:
  // Keeps the keyframe if it shows something new. `unit` is the window's, in the waypoint's
  // lengths.
  void add(Window& window, const Frame& keyframe, const Waypoint& waypoint, double unit);
  // A fix at one of the `attempts` likeliest places in segments before this one. If the landmarks
  // have left `current`, they fill a new map.
  std::optional<Fix> relocalise(Frame& frame, const MapPtr& current, Initializer& initializer,
                                std::int64_t before_segment, std::size_t attempts) const;
  // Forgets the places of a segment whose poses have proved wrong.
  void drop_segment(std::int64_t segment);

 private:
  struct Place {
    Waypoint waypoint;
    double unit, pixel;
    std::vector<Keypoint> keypoints;  // with ranges
    DescriptorRows descriptors;
    std::vector<LandmarkId> landmarks;
  };

  std::optional<Fix> recognise(const Place& place, Frame& frame, const MapPtr& current,
                               Initializer& initializer) const;

  std::vector<Place> places_;
  std::size_t count_ = 0;
  PlaceIndex index_;
};

}  // namespace ars::odometry
