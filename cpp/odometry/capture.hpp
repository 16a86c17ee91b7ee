// What the sensors gave for one moment, and how that becomes a frame.
#pragma once

#include "odometry/frame.hpp"

namespace ars::odometry {

// One image's features or tracks, in single precision as the messages have them. A column that is
// not known stays empty.
struct Detections {
  std::vector<Eigen::Vector2f> pixels;
  std::vector<float> scale, angle;
  std::vector<std::int64_t> ids;
  // Descriptors of `length` numbers: floats, or else bit strings or quantised floats.
  std::vector<float> floats;
  std::vector<std::uint8_t> bytes;
  int length = 0;
  bool is_binary = false;
};

struct RightImage {
  Detections detections;
  Camera camera;
  Pose from_left;
};

struct Capture {
  std::int64_t stamp_ns = 0;
  Camera camera;
  std::optional<Detections> detections;  // without them, the pairs' inliers are the keypoints
  DepthView depth;
  std::optional<RightImage> right;
};

// With ranges if the scale source is depth or stereo. Throws std::invalid_argument.
FramePtr make_frame(const Capture& capture, Scale scale);

}  // namespace ars::odometry
