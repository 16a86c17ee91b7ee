// Ranges from a depth image that is registered to the camera.
#pragma once

#include "geometry/camera.hpp"
#include "odometry/landmark.hpp"

namespace ars::odometry {

// The caller's rows of metres along the optical axis, without padding.
struct DepthView {
  const float* metres = nullptr;
  int width = 0, height = 0;
};

// Leaves the keypoint without a range at holes and edges of the depth.
void measure_range(const DepthView& depth, const Vector2d& pixel, const Vector3d& ray,
                   Keypoint& keypoint);

// A copy for keypoints that come later, thinned to the pixels that one measurement spans.
class KeptDepth {
 public:
  KeptDepth(const DepthView& depth, const Camera& camera);

  void measure_range(Keypoint& keypoint) const;
  std::size_t bytes() const { return metres_.size() * sizeof(float); }

 private:
  Camera camera_;
  int step_, width_, height_;
  std::vector<float> metres_;
};

}  // namespace ars::odometry
