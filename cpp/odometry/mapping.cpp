// The half of LocalMap that only keyframes run.
#include <cstring>

#include "odometry/bundle_adjustment.hpp"
#include "odometry/local_map.hpp"

namespace ars::odometry {
namespace {

constexpr std::size_t kMaxObservations = 16;  // of one landmark
constexpr std::size_t kWindow = 6;            // keyframes that bundle adjustment moves
// The landmarks that it takes for each of them: triangulated ones, or else those that are not.
constexpr int kAdjusted = 150, kAdjustedGuesses = 100;
constexpr int kYoungMap = 5;       // keyframes
constexpr int kUnmatchedLife = 2;  // keyframes that a landmark waits for its second observation
// A frame this far from all keyframes becomes one: in scene depths, and in radians.
constexpr double kKeyframeBaseline = 0.035, kKeyframeTurn = 0.2;
constexpr double kEager = 0.4;  // shortens that baseline while most landmarks lack a depth
// So does a frame with a smaller share of its matches in the map; or in a weak map.
constexpr double kMapped = 0.6, kFaded = 0.4;

std::vector<Match> matches_of(const Frame& frame) {
  std::vector<Match> matches;
  for (int i = 0; i < frame.size(); ++i) {
    if (frame.landmarks[i] != kNoLandmark) matches.push_back({i, frame.landmarks[i]});
  }
  return matches;
}

}  // namespace

LocalMap::LocalMap(double pixel, double inverse_depth)
    : pixel_(pixel),
      noise_(pixel / 2),
      inverse_depth_(inverse_depth),
      poses_(kMaxKeyframes),
      keyframes_(kMaxKeyframes) {}

void LocalMap::inherit(const LocalMap& earlier) {
  for (Pose& pose : poses_) pose.readout = earlier.readout();
  readout_ = earlier.readout_;
  landmark_count_ = earlier.landmark_count_;  // ids are never used twice
}

std::vector<int> LocalMap::keyframes() const {
  std::vector<int> order;
  for (int i = 0; i < kMaxKeyframes; ++i) {
    if (keyframes_[i].number >= 0) order.push_back(i);
  }
  std::sort(order.begin(), order.end(), [&](int a, int b) {
    return std::pair(keyframes_[a].last_useful, keyframes_[a].number) >
           std::pair(keyframes_[b].last_useful, keyframes_[b].number);
  });
  return order;
}

std::vector<LandmarkId> LocalMap::triangulated(const std::vector<int>& observers) const {
  KeyframeSet wanted = 0;
  for (const int keyframe : observers) wanted |= only(keyframe);
  std::vector<LandmarkId> ids;
  for (std::size_t at = 0; at < landmarks_.size(); ++at) {
    if ((observers_[at] & wanted) && landmarks_[at].is_triangulated) ids.push_back(records_[at].id);
  }
  return ids;
}

DescriptorRows LocalMap::descriptors(const std::vector<LandmarkId>& ids) const {
  const std::size_t length = descriptors_.length;
  DescriptorRows rows{{}, descriptors_.length, descriptors_.is_binary};
  rows.bytes.resize(ids.size() * length);
  for (std::size_t i = 0; i < ids.size(); ++i) {
    if (!find(ids[i]) || !records_[slot(ids[i])].distinctness) continue;
    std::memcpy(&rows.bytes[i * length], descriptors_.row(slot(ids[i])), length);
  }
  return rows;
}

bool LocalMap::needs_keyframe(const Frame& frame, bool is_weak) const {
  const std::vector<Match> matches = matches_of(frame);
  std::size_t mapped = 0, triangulated = 0, ranged = 0;
  for (const int keypoint : frame.verified) {
    const Landmark* landmark = find(frame.landmarks[keypoint]);
    mapped += landmark != nullptr;
    triangulated += landmark && landmark->is_triangulated;
    ranged += frame.keypoints[keypoint].range_weight > 0;
  }
  if (mapped < (is_weak ? kFaded : kMapped) * frame.verified.size() || 2 * triangulated < ranged)
    return true;
  if (is_weak) return false;
  const double spacing = kKeyframeBaseline * (2 * triangulated < mapped ? kEager : 1);
  std::vector<int> neighbours = covisible(matches);
  neighbours.resize(std::min<std::size_t>(neighbours.size(), 8));
  return std::none_of(neighbours.begin(), neighbours.end(), [&](int keyframe) {
    const Pose& other = poses_[keyframe];
    const double baseline = (other.centre - frame.pose.centre).norm() * inverse_depth_;
    const double turn = (other.rotation.col(2) - frame.pose.rotation.col(2)).norm();
    return std::hypot(baseline / spacing, turn / kKeyframeTurn) < 1;
  });
}

void LocalMap::add_keyframe(Frame& frame) {
  const std::vector<Match> matches = matches_of(frame);
  const int keyframe = free_keyframe();
  std::vector<int> window = covisible(matches);
  frame.pose.readout = readout();
  poses_[keyframe] = frame.pose;
  frame.keyframe_number = keyframe_count_++;
  keyframes_[keyframe] = {frame.keyframe_number, frame_count_};
  if (frame.described() && !can_compare(frame)) {  // the first descriptors, or another kind
    descriptors_ = {{}, frame.descriptors.length, frame.descriptors.is_binary};
    descriptors_.bytes.resize(landmarks_.size() * descriptors_.length);
    for (Record& record : records_) record.distinctness = 0;
  }
  for (const auto& [keypoint, id, spread] : matches) {
    if (!find(id)) continue;
    observe(slot(id), frame, keypoint, keyframe);
    Landmark& landmark = landmarks_[slot(id)];
    if (!landmark.is_triangulated) refine_landmark(landmark, poses_, noise_, 3);
  }

  // The oldest keyframe stays where it is, and so holds the window in place.
  window.resize(std::min<std::size_t>(window.size(), kWindow));
  const auto oldest = std::min_element(window.begin(), window.end(), [&](int a, int b) {
    return keyframes_[a].number < keyframes_[b].number;
  });
  if (oldest != window.end()) {
    window.erase(oldest);
    window.insert(window.begin(), keyframe);
    adjust_window(window);
  }
  KeyframeSet moved = 0;
  for (const int member : window) moved |= only(member);
  cull(moved);
  frame.pose = poses_[keyframe];
  last_pose_ = frame.pose, last_time_ = frame.time, last_keyframe_ = keyframe;

  std::vector<double> inverse_ranges;
  for (const Keypoint& seen : frame.keypoints) {
    if (seen.range_weight > 0 && seen.inverse_range > 0) {
      inverse_ranges.push_back(seen.inverse_range);
    }
  }
  if (inverse_ranges.size() >= 20) inverse_depth_ = quantile(inverse_ranges, kSceneQuantile);
  for (int i = 0; i < frame.size(); ++i) {
    const bool is_seen =
        find(frame.landmarks[i]) && (observers_[slot(frame.landmarks[i])] & only(keyframe));
    if (!is_seen && frame.original[i] == i) create(frame, i, keyframe);
  }
}

// An unused place, if need be that of the keyframe which has not been useful for the longest.
int LocalMap::free_keyframe() {
  if (keyframe_count_ < kMaxKeyframes) return static_cast<int>(keyframe_count_);
  const int keyframe = keyframes().back();
  for (int at = 0; at < int(landmarks_.size()); ++at) {
    if (!(observers_[at] & only(keyframe))) continue;
    drop_observations(at, [&](const Observation& seen) { return seen.keyframe == keyframe; });
    if (landmarks_[at].observations.size() < 2) remove(at);
  }
  return keyframe;
}

void LocalMap::create(Frame& frame, int keypoint, int keyframe) {
  frame.landmarks[keypoint] = kNoLandmark;
  if (free_slots_.empty()) {
    if (landmarks_.size() >> kSlotBits) return;
    free_slots_.push_back(static_cast<int>(landmarks_.size()));
    landmarks_.push_back(make_landmark(frame.keypoints[keypoint], {}, 1, noise_));
    records_.emplace_back();
    observers_.push_back(0);
    descriptors_.bytes.resize(landmarks_.size() * descriptors_.length);
  }
  const int at = free_slots_.back();
  free_slots_.pop_back();
  landmarks_[at] =
      make_landmark(frame.keypoints[keypoint], poses_[keyframe], inverse_depth_, noise_);
  records_[at] = {landmark_count_++ << kSlotBits | at, keyframes_[keyframe].number};
  frame.landmarks[keypoint] = records_[at].id;
  observe(at, frame, keypoint, keyframe);
}

void LocalMap::observe(int at, const Frame& frame, int keypoint, int keyframe) {
  std::vector<Observation>& observations = landmarks_[at].observations;
  if (observations.size() == kMaxObservations) {  // the first and the last span the baseline
    const int middle = observations[kMaxObservations / 3].keyframe;
    drop_observations(at, [&](const Observation& seen) { return seen.keyframe == middle; });
  }
  observations.push_back({keyframe, frame.keypoints[keypoint]});
  records_[at].spread = frame.keypoints[keypoint].spread;
  // Only a match shows how good the first keypoint was.
  if (observations.size() == 2) observations[0].keypoint.spread = observations[1].keypoint.spread;
  observers_[at] |= only(keyframe);
  if (keypoint < frame.described() && can_compare(frame)) {
    const std::size_t length = descriptors_.length;
    std::memcpy(&descriptors_.bytes[at * length], frame.descriptors.row(keypoint), length);
    records_[at].distinctness = frame.distinctness(keypoint);
  }
}

template <typename Predicate>
void LocalMap::drop_observations(int at, Predicate is_dropped) {
  std::vector<Observation>& kept = landmarks_[at].observations;
  kept.erase(std::remove_if(kept.begin(), kept.end(), is_dropped), kept.end());
  observers_[at] = 0;
  for (const Observation& observation : kept) observers_[at] |= only(observation.keyframe);
}

void LocalMap::remove(int at) {
  landmarks_[at].observations.clear();
  records_[at].id = kNoLandmark;
  observers_[at] = 0;
  free_slots_.push_back(at);
}

// Bundle adjustment on a bounded choice of landmarks. `cull` then moves the others.
void LocalMap::adjust_window(const std::vector<int>& window) {
  KeyframeSet free = 0;
  for (const int keyframe : window) free |= only(keyframe);
  std::vector<std::pair<double, int>> ranked;
  for (int at = 0; at < int(landmarks_.size()); ++at) {
    if (!(observers_[at] & free) || !(observers_[at] & (observers_[at] - 1))) continue;
    // Long tracks are likelier to be chosen, but short ones are nearer and cover the edges.
    const Landmark& landmark = landmarks_[at];
    const double lot = std::fmod(0.6180339887 * double(records_[at].id >> kSlotBits), 1.0);
    const double views = static_cast<double>(landmark.observations.size());
    ranked.emplace_back(lot / (views - 1) + !landmark.is_triangulated, at);
  }
  std::sort(ranked.begin(), ranked.end());
  std::vector<int> counts(kMaxKeyframes);
  std::vector<Landmark*> chosen;
  for (const auto& [rank, at] : ranked) {
    Landmark& landmark = landmarks_[at];
    const int wanted = landmark.is_triangulated ? kAdjusted : kAdjustedGuesses;
    const auto is_short = [&](const Observation& seen) {
      return (free & only(seen.keyframe)) && counts[seen.keyframe] < wanted;
    };
    if (std::none_of(landmark.observations.begin(), landmark.observations.end(), is_short))
      continue;
    chosen.push_back(&landmark);
    for (const Observation& seen : landmark.observations) ++counts[seen.keyframe];
  }
  // A young map is small, and furthest from its optimum.
  const int iterations = keyframe_count_ <= kYoungMap ? 10 : 2;
  const Vector2d estimate = readout_.estimate();
  for (Pose& pose : poses_) pose.readout = estimate;
  ReadoutEvidence evidence;
  bundle_adjust(poses_, window, chosen, noise_, iterations, &evidence);
  if (keyframe_count_ > 3) readout_.add(evidence);
}

// Follows the keyframes that moved, and removes what has proved wrong or useless.
void LocalMap::cull(KeyframeSet moved) {
  for (int at = 0; at < int(landmarks_.size()); ++at) {
    if (!observers_[at]) continue;
    const Record& record = records_[at];
    const bool is_single = !(observers_[at] & (observers_[at] - 1));
    if ((is_single && keyframe_count_ - record.born > kUnmatchedLife) ||
        record.expected > 20 + 10 * record.found) {
      remove(at);
      continue;
    }
    if (!(observers_[at] & moved)) continue;
    Landmark& landmark = landmarks_[at];
    refine_landmark(landmark, poses_, noise_, 1);
    if (!is_single) {
      drop_observations(at, [&](const Observation& seen) {
        return !(squared_error(landmark, seen, poses_, noise_) < kOutlier);
      });
    }
    const bool is_in_front = landmark.state.z() > -3 * std::sqrt(landmark.covariance(2, 2));
    if (!is_in_front || landmark.observations.size() < (is_single ? 1u : 2u)) remove(at);
  }
}

}  // namespace ars::odometry
