#include "odometry/second_motion.hpp"

#include <numeric>

#include "odometry/estimators.hpp"

namespace ars::odometry {
namespace {

constexpr int kColumns = 12, kRows = 8;
constexpr double kHeldShare = 0.12;  // of a cell's keypoints; chance gives an epipolar line fewer
constexpr double kWide = 0.65;       // of the extent of all keypoints
// That is at least this share of the view: it shrinks to an object that has nearly all of them.
constexpr double kUsualExtent = 0.3;
constexpr std::size_t kMinSecond = 25;  // inliers
// Of the free matches; repeated texture gives motions with fewer.
constexpr double kSecondShare = 0.65;
constexpr double kOtherMotion = 2;  // pixels, by which the first motion's matches must miss it

int cell_of(const Frame& frame, int keypoint) {
  const Eigen::Array2d share = frame.place_in_bounds(frame.keypoints[keypoint].point);
  return int(share.y() * kRows) * kColumns + int(share.x() * kColumns);
}

Eigen::Array<bool, Eigen::Dynamic, 1> held_cells(const Frame& frame,
                                                 const std::vector<int>& keypoints) {
  Eigen::ArrayXd all = Eigen::ArrayXd::Zero(kColumns * kRows), some = all;
  for (int i = 0; i < frame.size(); ++i) ++all[cell_of(frame, i)];
  for (const int i : keypoints) ++some[cell_of(frame, i)];
  return some > (kHeldShare * all).max(1.0);
}

// The area of the box that holds the keypoints, but for a tenth at each side.
double extent(const Frame& frame, const std::vector<int>& keypoints) {
  double area = 1;
  for (int axis = 0; axis < 2; ++axis) {
    std::vector<double> values;
    for (const int i : keypoints) values.push_back(frame.keypoints[i].point[axis]);
    area *= quantile(values, 0.9) - quantile(values, 0.1);
  }
  return area;
}

}  // namespace

bool is_wide(const Frame& frame, const std::vector<int>& keypoints) {
  std::vector<int> all(frame.size());
  std::iota(all.begin(), all.end(), 0);
  return extent(frame, keypoints) >=
         kWide * std::max(extent(frame, all), kUsualExtent * frame.area());
}

std::optional<SecondMotion> find_second_motion(const Frame& last, const Frame& frame,
                                               const std::vector<int>& first) {
  if (first.size() < kMinSecond || is_wide(frame, first)) return std::nullopt;
  const auto cells = held_cells(frame, first);
  std::vector<char> is_first(frame.size());
  for (const int i : first) is_first[i] = true;
  std::vector<Vector3d> rays1, rays2;
  Pair own;  // the first motion's matches, between the same two frames
  for (const auto& [i, j] : match_frames(last, frame)) {
    const bool is_own = is_first[frame.original[j]];
    if (!is_own && cells[cell_of(frame, j)]) continue;
    (is_own ? own.rays1 : rays1).push_back(to_ray(last.keypoints[i].point));
    (is_own ? own.rays2 : rays2).push_back(to_ray(frame.keypoints[j].point));
  }
  Pair pair = relative_pose(rays1, rays2, frame.pixel);
  if (!pair.rotation ||
      pair.rays1.size() < std::max<double>(kMinSecond, kSecondShare * rays1.size()))
    return std::nullopt;
  const Pose step{*pair.rotation, pair.direction && !pair.is_turn(frame.pixel) ? *pair.direction
                                                                               : Vector3d::Zero()};
  const double miss = own.misfit(step, 0.5), noise = pair.misfit(step, 0.8);
  std::vector<int> second;
  for (const Vector3d& ray : pair.rays2) second.push_back(frame.find(to_plane(ray)));
  if (miss < kOtherMotion * std::max(frame.pixel, noise)) return std::nullopt;
  return {{std::move(pair), extent(frame, second) > extent(frame, first)}};
}

}  // namespace ars::odometry
