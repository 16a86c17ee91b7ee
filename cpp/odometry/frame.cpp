#include "odometry/frame.hpp"

#include <bitset>
#include <cstring>
#include <numeric>

namespace ars::odometry {
namespace {

constexpr double kSamePoint = 1e-3;      // radians
constexpr double kNeighbourhood = 2.5;   // cells to each side
constexpr double kEpipolarBand = 2;      // pixels to either side
constexpr double kDisparityNoise = 0.4;  // pixels, for a typical keypoint
constexpr double kMaxDisparity = 0.35;   // radians: nearer than three baselines, views differ

// A ray as the angle of its epipolar plane about the baseline, and its angle from the baseline.
struct EpipolarAngles {
  double plane, along;
  int keypoint;
};

std::vector<EpipolarAngles> epipolar_angles(const Frame& frame, const Matrix3d& rig_from_camera) {
  std::vector<EpipolarAngles> angles;
  for (int i = 0; i < frame.described(); ++i) {
    const Vector3d ray = rig_from_camera * to_ray(frame.keypoints[i].point);
    angles.push_back({std::atan2(ray.y(), ray.z()), std::acos(std::clamp(ray.x(), -1.0, 1.0)), i});
  }
  std::stable_sort(angles.begin(), angles.end(),
                   [](const auto& a, const auto& b) { return a.plane < b.plane; });
  return angles;
}

}  // namespace

void quantise(const float* values, int length, std::uint8_t* bytes) {
  // A byte spans about six times the root mean square to either side of zero.
  const float gain = 22 * std::sqrt(static_cast<float>(length));
  const float norm = Eigen::Map<const Eigen::VectorXf>(values, length).norm();
  const float factor = norm > 1e-18f && norm < 1e18f ? gain / norm : 0;
  for (int i = 0; i < length; ++i) {
    const auto rounded = static_cast<std::int16_t>(values[i] * factor + 128.5f);
    bytes[i] = static_cast<std::uint8_t>(std::clamp<std::int16_t>(rounded, 0, 255));
  }
}

int DescriptorRows::distance(const std::uint8_t* other, int index) const {
  const std::uint8_t* own = row(index);
  int sum = 0, i = 0;
  if (!is_binary) {
    for (; i < length; ++i) {
      const auto difference = static_cast<std::int16_t>(own[i] - other[i]);
      sum += difference * difference;
    }
    return sum;
  }
  for (std::uint64_t a, b; i + 8 <= length; i += 8) {
    std::memcpy(&a, own + i, 8);
    std::memcpy(&b, other + i, 8);
    sum += static_cast<int>(std::bitset<64>(a ^ b).count());
  }
  for (; i < length; ++i) sum += static_cast<int>(std::bitset<8>(own[i] ^ other[i]).count());
  return sum;
}

int DescriptorRows::unrelated() const {
  const int count = length ? static_cast<int>(bytes.size() / length) : 0;
  std::vector<double> distances;
  for (int i = 0; i < count / 2; i += 1 + count / 200) {
    distances.push_back(distance(row(i), i + count / 2));
  }
  return std::max(1, static_cast<int>(quantile(distances, 0.5)));
}

Frame::Frame(std::vector<Keypoint> points, DescriptorRows rows)
    : keypoints(std::move(points)),
      descriptors(std::move(rows)),
      unrelated(descriptors.unrelated()) {
  build_index();
}

void Frame::extend(const std::vector<Keypoint>& points) {
  const int before = size();
  for (const Keypoint& keypoint : points) {
    if (find(keypoint.point) < 0) keypoints.push_back(keypoint);
  }
  if (size() > before) build_index();
}

int Frame::find(const Vector2d& point) const {
  int found = -1;
  double least = kSamePoint * kSamePoint;
  each_near(point, Vector2d::Constant(kSamePoint), [&](int i) {
    const double squared = (keypoints[i].point - point).squaredNorm();
    if (squared < least) least = squared, found = i;
  });
  return found;
}

int Frame::distance(const std::uint8_t* other, int keypoint) const {
  int least = INT32_MAX;
  each_near(keypoints[keypoint].point, Vector2d::Zero(), [&](int i) {
    if (original[i] == original[keypoint] && i < described()) {
      least = std::min(least, descriptors.distance(other, i));
    }
  });
  return least;
}

int Frame::distinctness(int keypoint) const {
  int least = unrelated / 2;
  const int count = described();
  each_near(keypoints[keypoint].point, 2.5 / cells_per_unit_, [&](int i) {
    if (i >= count || original[i] == original[keypoint]) return;
    least = std::min(least, descriptors.distance(descriptors.row(keypoint), i));
  });
  return std::max(least, 1);
}

void Frame::build_index() {
  for (const Keypoint& keypoint : keypoints) bounds_.extend(keypoint.point);
  corner_ = size() ? bounds_.min() : Vector2d::Zero();
  cells_per_unit_ = Eigen::Array2d::Zero();
  if (size()) cells_per_unit_ = kCells / (bounds_.sizes().array() + kSamePoint);
  std::vector<int> cells(size());
  starts_.assign(kCells * kCells + 1, 0);
  for (int i = 0; i < size(); ++i) {
    const Eigen::Array2i at = cell(keypoints[i].point);
    ++starts_[cells[i] = at.y() * kCells + at.x()];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  by_cell_.resize(size());
  for (int i = size() - 1; i >= 0; --i) by_cell_[--starts_[cells[i]]] = i;
  for (int i = static_cast<int>(original.size()); i < size(); ++i) {
    original.push_back(find(keypoints[i].point));
  }
  landmarks.resize(size(), kNoLandmark);
}

StereoCounts match_stereo(Frame& left, const Frame& right, const Pose& right_in_left,
                          double pixel) {
  const double baseline = right_in_left.centre.norm();
  const Vector3d x = right_in_left.centre / baseline;
  const Vector3d y = std::abs(x.z()) < 0.99 ? Vector3d::UnitZ().cross(x).normalized().eval()
                                            : x.unitOrthogonal().eval();
  Matrix3d rig_from_left;
  rig_from_left << x.transpose(), y.transpose(), x.cross(y).transpose();
  const auto lefts = epipolar_angles(left, rig_from_left);
  const auto rights = epipolar_angles(right, rig_from_left * right_in_left.rotation);

  // Disparities of both signs compete, which shows swapped cameras.
  std::vector<Nearest> of_left(left.size()), of_right(right.size());
  std::vector<double> left_along(left.size()), right_along(right.size());
  for (const EpipolarAngles& seen : rights) right_along[seen.keypoint] = seen.along;
  for (const EpipolarAngles& seen : lefts) {
    left_along[seen.keypoint] = seen.along;
    const double band = kEpipolarBand * pixel / std::max(std::sin(seen.along), 0.1);
    auto other = std::partition_point(rights.begin(), rights.end(),
                                      [&](const auto& a) { return a.plane < seen.plane - band; });
    for (; other != rights.end() && other->plane <= seen.plane + band; ++other) {
      if (std::abs(other->along - seen.along) > kMaxDisparity) continue;
      const int distance =
          right.descriptors.distance(left.descriptors.row(seen.keypoint), other->keypoint);
      const int i = left.original[seen.keypoint], j = right.original[other->keypoint];
      of_left[i].offer(j, distance);
      of_right[j].offer(i, distance);
    }
  }

  StereoCounts counts;
  const int limit = static_cast<int>(kMatchShare * left.unrelated);
  for (int i = 0; i < left.size(); ++i) {
    const int j = of_left[i].index;
    if (!of_left[i].is_match(limit) || of_right[j].index != i) continue;
    const double disparity = right_along[j] - left_along[i];
    ++counts.matched;
    counts.in_front += disparity > pixel;
    counts.behind += disparity < -pixel;
    if (disparity < -pixel) continue;
    Keypoint& keypoint = left.keypoints[i];
    const double across = baseline * std::max(std::sin(right_along[j]), 1e-3);  // law of sines
    keypoint.inverse_range = std::sin(disparity) / across;
    keypoint.range_weight = std::pow(across / (kDisparityNoise * pixel * keypoint.spread), 2);
  }
  return counts;
}

}  // namespace ars::odometry
