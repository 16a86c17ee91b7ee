// The map's landmarks, each from all the keyframes that have seen it.
#pragma once

#include "slam/atlas.hpp"

namespace ars::slam {

struct MapPoint {
  struct Sighting {
    int keyframe;
    Vector2d pixel;
  };

  LandmarkId id;
  Vector3d position;
  std::vector<Sighting> sightings;  // those that agree with it
  double error;                     // their mean, in pixels
};

// Those of the placed keyframes whose position is sure, in the order of their ids.
std::vector<MapPoint> map_points(const Atlas& atlas);

}  // namespace ars::slam
