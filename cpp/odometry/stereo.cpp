#include "odometry/stereo.hpp"

#include <numeric>

namespace ars::odometry {
namespace {

constexpr double kEpipolarBand = 2;      // pixels to either side
constexpr double kDisparityNoise = 0.4;  // pixels, for a typical keypoint
constexpr double kMaxDisparity = 0.35;   // radians: nearer than three baselines, views differ

// A ray as the angle of its epipolar plane about the baseline, and its angle from the baseline.
struct EpipolarAngles {
  double plane, along;

  double band(double pixel) const { return kEpipolarBand * pixel / std::max(std::sin(along), 0.1); }
};
using Angles = std::vector<EpipolarAngles>;

Angles epipolar_angles(const Frame& frame, const Matrix3d& rig_from_camera) {
  Angles angles;
  for (const Keypoint& keypoint : frame.keypoints) {
    const Vector3d ray = rig_from_camera * to_ray(keypoint.point);
    angles.push_back({std::atan2(ray.y(), ray.z()), std::acos(std::clamp(ray.x(), -1.0, 1.0))});
  }
  return angles;
}

// Disparities of both signs compete, which shows swapped cameras.
Links match_along_planes(const Frame& left, const Frame& right, const Angles& lefts,
                         const Angles& rights) {
  std::vector<int> order(right.described());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return rights[a].plane < rights[b].plane; });
  std::vector<Nearest> of_left(left.size()), of_right(right.size());
  for (int keypoint = 0; keypoint < left.described(); ++keypoint) {
    const EpipolarAngles& seen = lefts[keypoint];
    const double band = seen.band(left.pixel);
    auto other = std::partition_point(order.begin(), order.end(),
                                      [&](int j) { return rights[j].plane < seen.plane - band; });
    for (; other != order.end() && rights[*other].plane <= seen.plane + band; ++other) {
      if (std::abs(rights[*other].along - seen.along) > kMaxDisparity) continue;
      const int distance = right.descriptors.distance(left.descriptors.row(keypoint), *other);
      const int i = left.original[keypoint], j = right.original[*other];
      of_left[i].offer(j, distance);
      of_right[j].offer(i, distance);
    }
  }
  Links links;
  const int limit = static_cast<int>(kMatchShare * left.unrelated);
  for (int i = 0; i < left.size(); ++i) {
    const int j = of_left[i].index;
    if (of_left[i].is_match(limit) && of_right[j].index == i) links.emplace_back(i, j);
  }
  return links;
}

}  // namespace

StereoCounts match_stereo(Frame& left, const Frame& right, const Pose& right_in_left) {
  const double baseline = right_in_left.centre.norm(), pixel = left.pixel;
  const Vector3d x = right_in_left.centre / baseline;
  const Vector3d y = std::abs(x.z()) < 0.99 ? Vector3d::UnitZ().cross(x).normalized().eval()
                                            : x.unitOrthogonal().eval();
  Matrix3d rig_from_left;
  rig_from_left << x.transpose(), y.transpose(), x.cross(y).transpose();
  const Angles lefts = epipolar_angles(left, rig_from_left);
  const Angles rights = epipolar_angles(right, rig_from_left * right_in_left.rotation);

  StereoCounts counts;
  for (const auto& [i, j] : left.ids.empty() ? match_along_planes(left, right, lefts, rights)
                                             : match_ids(left.ids, right.ids)) {
    if (std::abs(rights[j].plane - lefts[i].plane) > 1.5 * lefts[i].band(pixel)) continue;
    const double disparity = rights[j].along - lefts[i].along;
    ++counts.matched;
    counts.in_front += disparity > pixel;
    counts.behind += disparity < -pixel;
    if (disparity < -pixel) continue;
    Keypoint& keypoint = left.keypoints[i];
    const double across = baseline * std::max(std::sin(rights[j].along), 1e-3);  // law of sines
    keypoint.inverse_range = std::sin(disparity) / across;
    keypoint.range_weight = std::pow(across / (kDisparityNoise * pixel * keypoint.spread), 2);
  }
  return counts;
}

}  // namespace ars::odometry
