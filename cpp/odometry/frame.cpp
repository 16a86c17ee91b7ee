#include "odometry/frame.hpp"

#include <bitset>
#include <cstring>
#include <numeric>
#include <unordered_map>

namespace ars::odometry {
namespace {

constexpr double kSamePoint = 1e-3;     // radians
constexpr double kNeighbourhood = 2.5;  // cells to each side
// An image repeats another if this share of its keypoints lie within so many pixels of the other's.
constexpr double kRepeatedShare = 0.95, kRepeatedShift = 5e-4;
constexpr int kFewestRepeated = 20;

}  // namespace

Links match_ids(const std::vector<std::int64_t>& first, const std::vector<std::int64_t>& second) {
  std::unordered_map<std::int64_t, int> rows(second.size());
  for (std::size_t j = 0; j < second.size(); ++j) rows[second[j]] = int(j);
  Links links;
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (const auto found = rows.find(first[i]); found != rows.end()) {
      links.emplace_back(int(i), found->second);
    }
  }
  return links;
}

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
  const int rows = count();
  std::vector<double> distances;
  for (int i = 0; i < rows / 2; i += 1 + rows / 200) {
    distances.push_back(distance(row(i), i + rows / 2));
  }
  return std::max(1, static_cast<int>(quantile(distances, 0.5)));
}

Frame::Frame(std::vector<Keypoint> points, DescriptorRows rows)
    : keypoints(std::move(points)),
      descriptors(std::move(rows)),
      unrelated(descriptors.unrelated()) {
  build_index();
}

int Frame::ranged() const {
  return int(std::count_if(keypoints.begin(), keypoints.end(),
                           [](const Keypoint& seen) { return seen.range_weight > 0; }));
}

void Frame::set_ranges_aside(Fault cause) {
  fault = cause;
  for (Keypoint& seen : keypoints) seen.range_weight = 0;
}

void Frame::take_rays(const std::vector<Vector3d>& rays) {
  if (has_features) return;
  const int before = size();
  for (const Vector3d& ray : rays) {
    Keypoint keypoint{to_plane(ray)};
    if (!(keypoint.point.norm() < 1e3) || find(keypoint.point) >= 0) continue;
    if (depth) depth->measure_range(keypoint);
    if (fault != Fault::none) keypoint.range_weight = 0;
    keypoints.push_back(keypoint);
  }
  if (size() > before) build_index();
}

void Frame::leave_window() {
  landmarks.assign(size(), kNoLandmark);
  seeds.clear();
  verified.clear();
  window = keyframe_number = -1;
}

bool Frame::repeats(const Frame& other) const {
  // A tracker adds keypoints to a repeated image, and so do later pairs without features.
  const Frame &fewer = size() < other.size() ? *this : other,
              &more = &fewer == this ? other : *this;
  int allowed = int((1 - kRepeatedShare) * fewer.size());
  for (const Keypoint& seen : fewer.keypoints) {
    const int i = more.find(seen.point);
    const bool is_same =
        i >= 0 && (more.keypoints[i].point - seen.point).norm() < kRepeatedShift * pixel;
    if (!is_same && --allowed < 0) return false;
  }
  return fewer.size() >= kFewestRepeated;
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
  each_near(keypoints[keypoint].point, kNeighbourhood / cells_per_unit_, [&](int i) {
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

}  // namespace ars::odometry
