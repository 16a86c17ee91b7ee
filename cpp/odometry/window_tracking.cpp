// The half of Window that every frame runs.
#include <utility>

#include "odometry/window.hpp"

namespace ars::odometry {
namespace {

constexpr int kEstablished = 3;                      // frames that have found a landmark
constexpr double kMinNoise = 0.15, kMaxNoise = 2.0;  // pixels
constexpr double kMaxExtrapolation = 1;              // seconds

}  // namespace

const Landmark* Window::find(LandmarkId id) const {
  const bool is_there = id >= 0 && slot(id) < int(records_.size()) && records_[slot(id)].id == id;
  return is_there ? &landmarks_[slot(id)] : nullptr;
}

bool Window::is_established(int at) const { return records_[at].found >= kEstablished; }

bool Window::can_compare(const Frame& frame) const {
  return frame.described() && frame.descriptors.is_like(descriptors_);
}

void Window::seed(Frame& reference, Frame& frame, const Links& links) {
  frame.leave_window();
  if (reference.window != number_) return;
  const int keyframe = numbered(reference.keyframe_number);
  for (const auto& [first, second] : links) {
    // Without features, a keyframe's keypoints become known only as later pairs name them.
    if (keyframe >= 0 && reference.landmarks[first] == kNoLandmark) {
      create(reference, first, keyframe);
    }
    frame.verified.push_back(second);
    const LandmarkId id = reference.landmarks[first];
    if (find(id)) frame.seeds.push_back({second, id});
  }
}

void Window::accept(Frame& frame, const Location& location) {
  // Drop the pair's associations: they follow a moving object, and would trigger a keyframe.
  if (!location.is_seeded) frame.leave_window();
  expect({}, {});
  last_covariance_ = covariance(location);
  frame.pose = location.pose, frame.window = number_;
  velocity_ = frame.pose.velocity, established_ = location.established, pixel_ = frame.pixel;
  if (last_keyframe_ >= 0) {  // its velocity can now be a central difference
    Vector6d& velocity = poses_[last_keyframe_].velocity;
    velocity += (frame_count_ ? 0.5 : 1.0) * (frame.pose.velocity - velocity);
  }
  last_pose_ = frame.pose, last_time_ = frame.moment.time, last_keyframe_ = -1;
  for (const LandmarkId id : location.in_view) {
    if (find(id)) ++records_[slot(id)].expected;
  }
  std::vector<double> inverse_ranges;
  for (std::size_t i = 0; i < location.inliers.size(); ++i) {
    const auto& [keypoint, id, spread] = location.inliers[i];
    const Landmark* landmark = find(id);
    if (!landmark || keypoint >= frame.size()) continue;
    frame.landmarks[keypoint] = id;
    frame.keypoints[keypoint].spread *= spread;
    Record& record = records_[slot(id)];
    if (landmark->is_triangulated) {
      // The posterior of the landmark's own variance, from an inverse gamma prior.
      double& own = landmarks_[slot(id)].spread;
      record.misfit =
          0.95 * record.misfit + own * own * location.errors[i] / 2 / std::max(location.error, 1.0);
      record.fits = 0.95 * record.fits + 1;
      own = std::sqrt((3 + record.misfit) / (3 + record.fits));
    }
    if (++record.found > 1000) record.found /= 2, record.expected /= 2;
    if (landmark->is_triangulated) inverse_ranges.push_back(project(*landmark, frame.pose).z());
  }
  // Until there is depth the pose may be wrong, and must not end the tracks that contradict it.
  if (inverse_ranges.size() < 20) {
    // The last depths in view were those at its edge, which say little of what comes next.
    if (usual_inverse_depth_ > 0) inverse_depth_ = usual_inverse_depth_;
    std::vector<char> is_taken(landmarks_.size());
    for (const Match& match : location.inliers) is_taken[slot(match.landmark)] = true;
    for (const auto& [keypoint, id, spread] : frame.seeds) {
      if (!find(id) || frame.landmarks[keypoint] != kNoLandmark) continue;
      if (!std::exchange(is_taken[slot(id)], true)) frame.landmarks[keypoint] = id;
    }
  } else {
    const double typical = quantile(inverse_ranges, kSceneQuantile);
    if (typical > 0) inverse_depth_ = typical;
    double& usual = usual_inverse_depth_;
    usual = usual > 0 ? usual * std::pow(inverse_depth_ / usual, 0.05) : inverse_depth_;
    noise_ =
        std::clamp(noise_ * std::pow(location.error, 0.1), kMinNoise * pixel_, kMaxNoise * pixel_);
  }
  ++frame_count_;
  std::vector<int> useful = covisible(location.inliers);
  useful.resize(std::min<std::size_t>(useful.size(), 5));
  for (const int keyframe : useful) keyframes_[keyframe].last_useful = frame_count_;
}

std::vector<int> Window::shared_landmarks(const std::vector<Match>& matches) const {
  std::vector<int> shared(kMaxKeyframes);
  for (const Match& match : matches) {
    if (!find(match.landmark)) continue;
    for (KeyframeSet rest = observers_[slot(match.landmark)]; rest; rest &= rest - 1) {
      ++shared[__builtin_ctzll(rest)];
    }
  }
  return shared;
}

std::vector<int> Window::covisible(const std::vector<Match>& matches) const {
  const std::vector<int> shared = shared_landmarks(matches);
  std::vector<int> order;
  for (const int keyframe : keyframes()) {
    if (shared[keyframe] >= int(kMinMatches)) order.push_back(keyframe);
  }
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return shared[a] > shared[b]; });
  return order;
}

std::optional<Vector3d> Window::point(LandmarkId id) const {
  const Landmark* landmark = find(id);
  if (!landmark || !landmark->is_triangulated || !(landmark->state.z() > 0)) return std::nullopt;
  return landmark->position();
}

Pose Window::extrapolated(double time) const {
  const Vector6d twist = turned(last_pose_.rotation.transpose()) * velocity_;
  const Pose steady = exp_twist(twist * std::min(time - last_time_, kMaxExtrapolation));
  return last_pose_ *
         Pose{expected_turn_.value_or(steady.rotation), expected_shift_.value_or(steady.centre)};
}

// The least uncertain path through the keyframes. A link rests on the landmarks that its two ends
// share, so that the error stops growing while the camera stays among known ones.
Matrix6d Window::covariance(const Location& location) const {
  const std::vector<int> shared = shared_landmarks(location.inliers);
  const auto size = [&](const Matrix6d& c) {
    return c.diagonal().head<3>().sum() * inverse_depth_ * inverse_depth_ +
           c.diagonal().tail<3>().sum();
  };
  std::optional<Matrix6d> best;
  for (int i = 0; i < kMaxKeyframes; ++i) {
    if (!shared[i]) continue;
    const Matrix6d path =
        propagate(lever(location.pose.centre - poses_[i].centre), keyframes_[i].covariance) +
        double(location.inliers.size()) / shared[i] * location.covariance;
    if (!best || size(path) < size(*best)) best = path;
  }
  return best.value_or(location.covariance);
}

}  // namespace ars::odometry
