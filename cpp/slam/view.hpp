// What the map is given of a frame, and what it keeps of it.
#pragma once

#include <string>

#include "geometry/camera.hpp"
#include "odometry/frame.hpp"
#include "slam/pose_graph.hpp"

namespace ars::slam {

using odometry::Keypoint;
using odometry::LandmarkId;

// An image, and the scene's depth as far as it is known, in the odometry's lengths at that time.
struct Shot {
  std::int64_t stamp_ns = 0;
  std::string image_name;
  Camera camera{};
  double depth = 0;  // typical of the scene
  odometry::DescriptorRows descriptors;

  double pixel() const { return 1 / camera.intrinsics(0, 0); }
};

// A copy of a frame, for the worker.
struct View : Shot {
  // As an ideal lens and shutter would show them. Their ranges are their landmarks', or measured.
  std::vector<Keypoint> keypoints;
  std::vector<LandmarkId> landmarks;
  std::vector<int> sightings;  // of each landmark, by the odometry's keyframes
  bool has_depth = false;      // or else `depth` is a guess
  Similarity pose;             // in the odometry's frame
  Similarity guess;            // in the map's, by the last correction
  // Over the last loss, or else the odometry has recognised a place itself.
  bool has_coasted = false;
  bool has_jumped = false;  // to such a place since the last view, straight from a tracked frame
  Held held;
  std::optional<Relation> step;    // from the last view, unless a loss lies between them
  std::optional<Similarity> hint;  // the user's, in the map's frame
};

// A view's best landmarks, in its own frame, so that they follow its node.
struct Keyframe : Shot {
  struct Point {
    float x, y, spread, inverse_range, range_weight;

    Keypoint keypoint() const { return {{x, y}, spread, inverse_range, range_weight}; }
  };

  std::vector<Point> points;
  std::vector<LandmarkId> landmarks;
};

// How unlike two cameras' views of a scene at this depth are. Keyframes are about one apart.
double separation(const Similarity& step, double depth);

// The covariance that tracking adds over a step, or that imperfect calibration leaves in it.
Matrix7d drift(const Similarity& step, double depth, bool is_metric);

// See Edge.
double doubt_of(const Matrix7d& covariance, double depth);

}  // namespace ars::slam
