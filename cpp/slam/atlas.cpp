#include "slam/atlas.hpp"

#include <map>
#include <tuple>

namespace ars::slam {
namespace {

constexpr std::size_t kMinPoints = 30;
constexpr std::size_t kDescriptorBytes = 128 * kMaxPoints;  // longer descriptors make fewer points
constexpr double kCellsAcross = 8;
constexpr double kFarthest = 1e-4;  // an inverse range, times the scene's depth
constexpr std::size_t kMaxCandidates = 200;

}  // namespace

int Atlas::add(Keyframe keyframe, const Node& node) {
  const int number = int(keyframes_.size());
  index_.add(number, keyframe.descriptors);
  keyframes_.push_back(std::move(keyframe));
  graph.nodes.push_back(node);
  return number;
}

std::vector<std::pair<double, int>> Atlas::resembling(const odometry::DescriptorRows& rows) const {
  const std::vector<double> votes = index_.votes(rows, keyframes_.size());
  std::vector<std::pair<double, int>> ranked;
  for (int i = 0; i < int(votes.size()); ++i) {
    // Chance gives a keyframe votes in proportion to its size.
    if (votes[i] > 0) ranked.emplace_back(votes[i] / std::sqrt(keyframes_[i].points.size()), i);
  }
  const auto end = ranked.begin() + std::min(ranked.size(), kMaxCandidates);
  std::nth_element(ranked.begin(), end, ranked.end(), std::greater<>());
  ranked.erase(end, ranked.end());
  std::sort(ranked.begin(), ranked.end(), std::greater<>());
  return ranked;
}

void Atlas::merge(LandmarkId first, LandmarkId second) {
  first = merged(first), second = merged(second);
  if (first != second) merged_into_[std::max(first, second)] = std::min(first, second);
}

LandmarkId Atlas::merged(LandmarkId id) const {
  for (auto found = merged_into_.find(id); found != merged_into_.end();) {
    found = merged_into_.find(id = found->second);
  }
  return id;
}

std::optional<Keyframe> keyframe_of(const View& view) {
  std::vector<std::tuple<int, int, int>> ranked;  // the turn in its cell, how rarely seen, the row
  for (int i = 0; i < int(view.keypoints.size()); ++i) {
    const Keypoint& seen = view.keypoints[i];
    const bool has_range =
        seen.inverse_range * view.depth > kFarthest && std::isnormal(float(seen.range_weight));
    if (view.landmarks[i] != odometry::kNoLandmark && has_range)
      ranked.emplace_back(0, -view.sightings[i], i);
  }
  if (ranked.size() < kMinPoints) return std::nullopt;
  std::sort(ranked.begin(), ranked.end());
  const double side = view.camera.width * view.pixel() / kCellsAcross;
  std::map<std::pair<double, double>, int> taken;
  for (auto& [turn, rarity, i] : ranked) {
    const Vector2d cell = (view.keypoints[i].point / side).array().floor();
    turn = taken[{cell.x(), cell.y()}]++;
  }
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min({ranked.size(), kMaxPoints, kDescriptorBytes / view.descriptors.length}));

  Keyframe keyframe{
      {view.stamp_ns, view.image_name, view.camera, view.depth, view.descriptors.no_rows()},
      {},
      {}};
  keyframe.descriptors.bytes.reserve(ranked.size() * view.descriptors.length);
  keyframe.points.reserve(ranked.size()), keyframe.landmarks.reserve(ranked.size());
  for (const auto& [turn, rarity, i] : ranked) {
    const Keypoint& seen = view.keypoints[i];
    keyframe.points.push_back({float(seen.point.x()), float(seen.point.y()), float(seen.spread),
                               float(seen.inverse_range), float(seen.range_weight)});
    keyframe.descriptors.append(view.descriptors.row(i));
    keyframe.landmarks.push_back(view.landmarks[i]);
  }
  return keyframe;
}

}  // namespace ars::slam
