// One image's keypoints, indexed by place, with what tracking has found out about them.
#pragma once

#include <cstdint>
#include <memory>

#include "odometry/depth.hpp"
#include "odometry/view.hpp"
#include "odometry/waypoint.hpp"

namespace ars::odometry {

using LandmarkId = std::int64_t;
constexpr LandmarkId kNoLandmark = -1;
constexpr double kMatchShare = 0.4;  // of the distance between unrelated descriptors
constexpr int kMinRanges = 15;       // fewer in a frame are taken for a drop-out

// Rows of two lists that belong together.
using Links = std::vector<std::pair<int, int>>;
// In the order of `first`. The ids within each list are distinct.
Links match_ids(const std::vector<std::int64_t>& first, const std::vector<std::int64_t>& second);

// Normalises a float descriptor, and rounds it to bytes.
void quantise(const float* values, int length, std::uint8_t* bytes);

// Rows of bytes: bit strings, or quantised float descriptors.
struct DescriptorRows {
  std::vector<std::uint8_t> bytes;
  int length = 0;
  bool is_binary = false;

  const std::uint8_t* row(int index) const { return bytes.data() + std::size_t(index) * length; }
  int count() const { return length ? static_cast<int>(bytes.size() / length) : 0; }
  bool is_like(const DescriptorRows& other) const {
    return length == other.length && is_binary == other.is_binary;
  }
  DescriptorRows no_rows() const { return {{}, length, is_binary}; }
  void append(const std::uint8_t* other) { bytes.insert(bytes.end(), other, other + length); }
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
  std::vector<std::int64_t> ids;  // a tracker's, if it gave them
  Moment moment;
  Camera camera;
  double pixel = 1.0 / 500;  // the angle of one, in radians
  bool has_features = false, has_depth = false;
  std::optional<KeptDepth> depth;  // while keypoints may still come
  Fault fault = Fault::none;       // why the ranges are not used

  std::int64_t window = -1;           // the number of the one in which the frame has a pose
  std::vector<LandmarkId> landmarks;  // by keypoint
  std::vector<int> verified;          // the keypoints that were inliers of the relative pose
  std::vector<Match> seeds;           // the matches that tracking starts from
  Pose pose;
  std::int64_t keyframe_number = -1;
  std::optional<Waypoint> waypoint;  // once it has been reported
  std::optional<View> view;          // with an IMU

  // Keypoints must be finite.
  explicit Frame(std::vector<Keypoint> points = {}, DescriptorRows rows = {});

  int size() const { return static_cast<int>(keypoints.size()); }
  int described() const { return descriptors.count(); }
  int ranged() const;
  bool has_ranges() const { return ranged() >= kMinRanges; }
  void set_ranges_aside(Fault cause);
  // Without features, the inliers of its pairs are all that is known of a frame.
  void take_rays(const std::vector<Vector3d>& rays);
  void leave_window();
  // Whether this is the other's image again. A sensor's noise moves every keypoint a little.
  bool repeats(const Frame& other) const;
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
  // From 0 to just under 1 along each side of the keypoints' bounding box.
  Eigen::Array2d place_in_bounds(const Vector2d& point) const {
    return cell(point).cast<double>() / kCells;
  }
  double area() const { return bounds_.volume(); }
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

using FramePtr = std::shared_ptr<Frame>;

}  // namespace ars::odometry
