#include "odometry/depth.hpp"

namespace ars::odometry {
namespace {

constexpr double kDepthNoise = 0.01;  // relative; calibration and timing add to the data sheet's
// In 1/m: a camera that triangulates errs by the square of the depth.
constexpr double kInverseDepthNoise = 0.002;
// Relative bend of the inverse depth, which is linear on a plane.
constexpr double kDepthEdge = 0.04;

// The pixels between the samples of one measurement.
int sample_step(int width) { return std::max(1, static_cast<int>(std::lround(width / 320.0))); }

// From 3 x 3 samples around `at`, which are `stride` apart in `depth` and `step` in the image.
void sample_range(const DepthView& depth, const Vector2d& at, int stride, int step,
                  const Vector3d& ray, Keypoint& keypoint) {
  const Eigen::Array2d centre = at.array().round();
  if (!((centre >= stride).all() && centre.x() < depth.width - stride &&
        centre.y() < depth.height - stride)) {
    return;
  }
  const float* middle = depth.metres + std::ptrdiff_t(centre.y()) * depth.width + int(centre.x());
  Eigen::Array33d inverse;
  for (int y = -1; y <= 1; ++y) {
    for (int x = -1; x <= 1; ++x) {
      const float metres = middle[stride * (y * depth.width + x)];
      if (!(metres > 1e-6f && metres < 1e9f)) return;
      inverse(x + 1, y + 1) = 1.0 / metres;
    }
  }
  if ((inverse + inverse.reverse() - 2 * inverse(1, 1)).abs().maxCoeff() >=
      kDepthEdge * inverse(1, 1)) {
    return;
  }
  const Vector2d gradient((inverse.row(2) - inverse.row(0)).mean(),
                          (inverse.col(2) - inverse.col(0)).mean());
  const double value =
      (inverse.mean() + gradient.dot(at - centre.matrix()) / (2 * stride)) * ray.z();
  if (!(value > 0)) return;
  const double slope = (inverse.maxCoeff() - inverse.minCoeff()) / (4 * step);  // over a pixel
  keypoint.inverse_range = value;
  keypoint.range_weight =
      1 / Vector3d(kInverseDepthNoise, kDepthNoise * value, slope).squaredNorm();
}

}  // namespace

void measure_range(const DepthView& depth, const Vector2d& pixel, const Vector3d& ray,
                   Keypoint& keypoint) {
  const int step = sample_step(depth.width);
  sample_range(depth, pixel, step, step, ray, keypoint);
}

KeptDepth::KeptDepth(const DepthView& depth, const Camera& camera)
    : camera_(camera),
      step_(sample_step(depth.width)),
      width_((depth.width + step_ - 1) / step_),
      height_((depth.height + step_ - 1) / step_) {
  metres_.reserve(std::size_t(width_) * height_);
  for (std::size_t y = 0; y < std::size_t(depth.height); y += step_) {
    for (int x = 0; x < depth.width; x += step_)
      metres_.push_back(depth.metres[y * depth.width + x]);
  }
}

void KeptDepth::measure_range(Keypoint& keypoint) const {
  const Vector3d ray = to_ray(keypoint.point);
  sample_range({metres_.data(), width_, height_}, camera_.pixel(ray) / step_, 1, step_, ray,
               keypoint);
}

}  // namespace ars::odometry
