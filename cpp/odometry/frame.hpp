// One image's keypoints, indexed by place, with what tracking has found out about them.
#pragma once

#include <cstdint>

#include "odometry/landmark.hpp"

namespace ars::odometry {

using LandmarkId = std::int64_t;
constexpr LandmarkId kNoLandmark = -1;
constexpr double kMatchShare = 0.4;  // of the distance between unrelated descriptors

// Normalises a float descriptor, and rounds it to bytes.
void quantise(const float* values, int length, std::uint8_t* bytes);

// Rows of bytes: bit strings, or quantised float descriptors.
struct DescriptorRows {
  std::vector<std::uint8_t> bytes;
  int length = 0;
  bool is_binary = false;

  const std::uint8_t* row(int index) const { return bytes.data() + std::size_t(index) * length; }
  // Hamming, or squared Euclidean.
  int distance(const std::uint8_t* other, int index) const;
  // The typical distance between unrelated rows; at least one.
  int unrelated() const;
};

// The nearest of some descriptors, with Lowe's ratio test.
struct Nearest {
  int index = -1, best = INT32_MAX, second = INT32_MAX;

  void offer(int candidate, int distance) {
    if (candidate != index) second = std::min(second, std::max(best, distance));
    if (distance < best) best = distance, index = candidate;
  }
  bool is_match(int limit) const { return best <= limit && best < 0.75 * second; }
};

struct Match {
  int keypoint;
  LandmarkId landmark;
  double spread = 1;  // a factor on the keypoint's noise: the less alike they look, the larger
};

class Frame {
 public:
  std::vector<Keypoint> keypoints;
  DescriptorRows descriptors;  // of the first keypoints; later ones have none
  int unrelated;               // see DescriptorRows
  // For each keypoint the first at the same place: SIFT repeats one for each orientation.
  std::vector<int> original;
  std::vector<LandmarkId> landmarks;  // by keypoint
  std::vector<int> verified;          // the keypoints that were inliers of the relative pose
  std::vector<Match> seeds;           // the matches that tracking starts from
  Pose pose;
  double time = 0;  // in seconds
  std::int64_t keyframe_number = -1;

  // Keypoints must be finite.
  Frame(std::vector<Keypoint> points, DescriptorRows rows);

  int size() const { return static_cast<int>(keypoints.size()); }
  int described() const {
    return descriptors.length ? static_cast<int>(descriptors.bytes.size() / descriptors.length) : 0;
  }
  // Appends those that are not here yet.
  void extend(const std::vector<Keypoint>& points);
  // The keypoint within about half a pixel, or -1.
  int find(const Vector2d& point) const;

  // To the most similar of the descriptors at the keypoint's place.
  int distance(const std::uint8_t* other, int keypoint) const;
  // The distance from the keypoint's descriptor to the most similar one around it.
  int distinctness(int keypoint) const;

  // Visits at least the keypoints in the box.
  template <typename Visit>
  void each_near(const Vector2d& centre, const Vector2d& reach, Visit visit) const {
    const Eigen::Array2i low = cell(centre - reach), high = cell(centre + reach);
    for (int y = low.y(); y <= high.y(); ++y) {
      const int end = starts_[y * kCells + high.x() + 1];
      for (int i = starts_[y * kCells + low.x()]; i < end; ++i) visit(by_cell_[i]);
    }
  }
  bool covers(const Vector2d& point) const { return bounds_.contains(point); }

 private:
  static constexpr int kCells = 64;  // along each side

  Eigen::Array2i cell(const Vector2d& point) const {
    return ((point - corner_).array() * cells_per_unit_).max(0.0).min(kCells - 1.0).cast<int>();
  }
  void build_index();

  Eigen::AlignedBox2d bounds_;
  Vector2d corner_;
  Eigen::Array2d cells_per_unit_;
  std::vector<int> starts_, by_cell_;
};

struct StereoCounts {
  int in_front = 0, behind = 0;  // matches with a clear disparity of either sign
  int matched = 0;
};

// Matches along the epipolar planes, so the images need no rectification, and gives the left
// keypoints their ranges. `pixel` is the angle of one pixel.
StereoCounts match_stereo(Frame& left, const Frame& right, const Pose& right_in_left, double pixel);

}  // namespace ars::odometry
