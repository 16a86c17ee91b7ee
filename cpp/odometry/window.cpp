// The half of Window that only keyframes run.
#include <cstring>

#include "odometry/bundle_adjustment.hpp"
#include "odometry/window.hpp"

namespace ars::odometry {
namespace {

constexpr std::size_t kMaxObservations = 16;  // of one landmark
constexpr std::size_t kWindow = 6;            // keyframes that bundle adjustment moves
// The landmarks that it takes for each of them: triangulated ones, or else those that are not.
constexpr int kAdjusted = 150, kAdjustedGuesses = 100;
// In keyframes: the camera's terms are measured at each of the first, and then at intervals.
constexpr int kFirstMeasured = 3;
constexpr int kEagerlyMeasured = 16, kMeasureInterval = 3;
constexpr int kYoungMap = 5;       // keyframes
constexpr int kUnmatchedLife = 2;  // keyframes that a landmark waits for its second observation
// A frame this far from all keyframes becomes one: in scene depths, and in radians.
constexpr double kKeyframeBaseline = 0.035, kKeyframeTurn = 0.2;
constexpr int kThoroughIterations = 10, kIterations = 2;
constexpr double kEager = 0.4;  // shortens that baseline while most landmarks lack a depth
// So does a frame with a smaller share of its matches in the map; or in a weak map.
constexpr double kMapped = 0.6, kFaded = 0.4;
// A keyframe with more of its landmarks in the graph adds nothing.
constexpr double kHandedOn = 0.6;

std::vector<Match> matches_of(const Frame& frame) {
  std::vector<Match> matches;
  for (int i = 0; i < frame.size(); ++i) {
    if (frame.landmarks[i] != kNoLandmark) matches.push_back({i, frame.landmarks[i]});
  }
  return matches;
}

}  // namespace

Window::Window(Frame& origin, const Window* earlier, std::int64_t number, bool measures_lens)
    : number_(number),
      pixel_(origin.pixel),
      noise_(origin.pixel / 2),
      inverse_depth_(earlier ? earlier->inverse_depth_ : 1),
      terms_(measures_lens),
      poses_(kMaxKeyframes),
      keyframes_(kMaxKeyframes) {
  if (earlier) {
    for (Pose& pose : poses_) pose = earlier->with_terms(pose);
    terms_ = earlier->terms_;
    landmark_count_ = earlier->landmark_count_;  // ids are never used twice
  }
  origin.leave_window();
  origin.pose = {}, origin.window = number_;
  add_keyframe(origin);
}

std::vector<int> Window::keyframes() const {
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

int Window::numbered(std::int64_t number) const {
  for (int i = 0; i < kMaxKeyframes && number >= 0; ++i) {
    if (keyframes_[i].number == number) return i;
  }
  return -1;
}

int Window::nearest_keyframe(const Frame& frame) const {
  if (frame.keyframe_number >= 0) return numbered(frame.keyframe_number);
  const std::vector<int> sharing = covisible(matches_of(frame));
  return sharing.empty() ? -1 : sharing.front();
}

std::vector<LandmarkId> Window::triangulated() const {
  std::vector<LandmarkId> ids;
  for (const Record& record : records_) {
    if (point(record.id)) ids.push_back(record.id);
  }
  return ids;
}

std::vector<int> Window::hand_on(const Frame& keyframe, std::size_t most) {
  std::vector<int> keypoints;
  for (int i = 0; i < keyframe.described(); ++i) {
    if (point(keyframe.landmarks[i])) keypoints.push_back(i);
  }
  const auto record = [&](int i) -> Record& { return records_[slot(keyframe.landmarks[i])]; };
  std::stable_sort(keypoints.begin(), keypoints.end(),
                   [&](int a, int b) { return record(a).found > record(b).found; });
  keypoints.resize(std::min(keypoints.size(), most));
  const auto known = std::count_if(keypoints.begin(), keypoints.end(),
                                   [&](int i) { return record(i).is_handed_on; });
  if (known > kHandedOn * keypoints.size()) return {};
  for (const int i : keypoints) record(i).is_handed_on = true;
  return keypoints;
}

bool Window::needs_keyframe(const Frame& frame, bool is_weak) const {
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

void Window::add_keyframe(Frame& frame) {
  const std::vector<Match> matches = matches_of(frame);
  const int keyframe = free_keyframe();
  std::vector<int> window = covisible(matches);
  frame.pose = with_terms(frame.pose);
  poses_[keyframe] = frame.pose;
  frame.keyframe_number = keyframe_count_++;
  keyframes_[keyframe] = {frame.keyframe_number, frame_count_, last_covariance_};
  if (frame.described() && !can_compare(frame)) {  // the first descriptors, or another kind
    descriptors_ = frame.descriptors.no_rows();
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
    // A young map is small, and furthest from its optimum.
    adjust_window(window, keyframe_count_ <= kYoungMap ? kThoroughIterations : kIterations);
  }
  KeyframeSet moved = 0;
  for (const int member : window) moved |= only(member);
  cull(moved);
  frame.pose = poses_[keyframe];
  last_pose_ = frame.pose, last_time_ = frame.moment.time, last_keyframe_ = keyframe;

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
int Window::free_keyframe() {
  if (keyframe_count_ < kMaxKeyframes) return static_cast<int>(keyframe_count_);
  const int keyframe = keyframes().back();
  for (int at = 0; at < int(landmarks_.size()); ++at) {
    if (!(observers_[at] & only(keyframe))) continue;
    drop_observations(at, [&](const Observation& seen) { return seen.keyframe == keyframe; });
    if (landmarks_[at].observations.size() < 2) remove(at);
  }
  return keyframe;
}

void Window::create(Frame& frame, int keypoint, int keyframe) {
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
  if (keypoint < int(frame.ids.size())) {
    records_[at].track = frame.ids[keypoint];
    tracks_[frame.ids[keypoint]] = records_[at].id;
  }
  observe(at, frame, keypoint, keyframe);
}

void Window::observe(int at, const Frame& frame, int keypoint, int keyframe) {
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
void Window::drop_observations(int at, Predicate is_dropped) {
  std::vector<Observation>& kept = landmarks_[at].observations;
  kept.erase(std::remove_if(kept.begin(), kept.end(), is_dropped), kept.end());
  observers_[at] = 0;
  for (const Observation& observation : kept) observers_[at] |= only(observation.keyframe);
}

void Window::remove(int at) {
  const auto track = tracks_.find(records_[at].track);
  if (track != tracks_.end() && track->second == records_[at].id) tracks_.erase(track);
  landmarks_[at].observations.clear();
  records_[at].id = kNoLandmark;
  observers_[at] = 0;
  free_slots_.push_back(at);
}

// Bundle adjustment on a bounded choice of landmarks. `cull` then moves the others.
void Window::adjust_window(const std::vector<int>& window, int iterations) {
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
  for (Pose& pose : poses_) pose.readout = terms_.readout(), pose.lens = terms_.lens();
  bundle_adjust(poses_, window, chosen, noise_, iterations);
  const bool is_due = keyframe_count_ < kEagerlyMeasured || keyframe_count_ % kMeasureInterval == 0;
  if (keyframe_count_ > kFirstMeasured && is_due)
    terms_.add(measure_camera(poses_, chosen, noise_));
}

// Follows the keyframes that moved, and removes what has proved wrong or useless.
void Window::cull(KeyframeSet moved) {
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
