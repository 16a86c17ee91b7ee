// A bounded map of keyframes and landmarks. Tracking and mapping are split as in PTAM (Klein and
// Murray, 2007); the window follows covisibility, as in ORB-SLAM (Mur-Artal et al., 2015).
#pragma once

#include <unordered_map>

#include "odometry/camera_terms.hpp"
#include "odometry/pose_refinement.hpp"

namespace ars::odometry {

// The quantile of a view's inverse ranges that stands for the scene. It is above the median, as
// much of a view can be too far away to show any parallax.
constexpr double kSceneQuantile = 0.6;
constexpr std::size_t kMinMatches = 6;

// A frame's pose in the map, and the matches that agree with it.
struct Location {
  Pose pose;
  Matrix6d covariance = Matrix6d::Identity();
  std::vector<Match> inliers;
  std::vector<double> errors;  // of the inliers, squared, in standard deviations
  std::vector<LandmarkId> in_view;
  int triangulated = 0;   // of the inliers
  int established = 0;    // of those, the ones that several frames have confirmed
  double error = 1;       // the median squared error, over what the noise leads one to expect
  bool is_seeded = true;  // or else found without the pair

  std::vector<int> keypoints() const {
    std::vector<int> all;
    for (const Match& match : inliers) all.push_back(match.keypoint);
    return all;
  }
};

class Window {
 public:
  // Starts with `origin` as its first keyframe, and what an earlier one has learnt of the camera.
  Window(Frame& origin, const Window* earlier, std::int64_t number, bool measures_lens);

  // Hands the landmarks of the reference's keypoints on to their matches, as the frame's seeds.
  void seed(Frame& reference, Frame& frame, const Links& links);
  void accept(Frame& frame, const Location& location);
  // A map that `is_weak` has little depth, and waits for parallax as long as its tracks last.
  bool needs_keyframe(const Frame& frame, bool is_weak) const;
  // Adds the frame's observations and new landmarks, and refines the window and the frame's pose.
  void add_keyframe(Frame& frame);
  // The keyframe's keypoints with the best landmarks, unless most of those have been handed on.
  std::vector<int> hand_on(const Frame& keyframe, std::size_t most);

  std::int64_t number() const { return number_; }
  const Landmark* find(LandmarkId id) const;
  // Of a landmark that is triangulated, and nearer than infinity.
  std::optional<Vector3d> point(LandmarkId id) const;
  // Of the last frame that was accepted, and its covariance about the origin.
  const Pose& last_pose() const { return last_pose_; }
  const Matrix6d& last_covariance() const { return last_covariance_; }
  bool last_was_keyframe() const { return last_keyframe_ >= 0; }
  double last_time() const { return last_time_; }
  // What an IMU says of the step from the last frame to the next, until that is accepted.
  void expect(const std::optional<Matrix3d>& turn, const std::optional<Vector3d>& shift) {
    expected_turn_ = turn, expected_shift_ = shift;
  }
  // By that, or else at the last velocity.
  Pose extrapolated(double time) const;
  // The keyframes that see most of the matches' landmarks, best first.
  std::vector<int> covisible(const std::vector<Match>& matches) const;
  // The keyframes, most recently useful first.
  std::vector<int> keyframes() const;
  std::vector<LandmarkId> triangulated() const;
  const Pose& pose(int keyframe) const { return poses_[keyframe]; }
  // A keyframe's number lasts, while its place is used again. -1 for one that has left.
  std::int64_t number_of(int keyframe) const { return keyframes_[keyframe].number; }
  int numbered(std::int64_t number) const;
  // The frame itself if it is a keyframe, or else the one that shares most with it, or -1.
  int nearest_keyframe(const Frame& frame) const;
  double inverse_depth() const { return inverse_depth_; }
  // The landmarks that there is memory for.
  std::size_t capacity() const { return landmarks_.size(); }
  // With the readout and the lens that the window works with.
  Pose with_terms(Pose pose) const {
    pose.readout = poses_.front().readout, pose.lens = poses_.front().lens;
    return pose;
  }
  // About how far a change of pose moves the image, in radians.
  double image_shift(const Vector6d& change) const {
    return std::hypot(change.head<3>().norm() * inverse_depth_, change.tail<3>().norm());
  }

 private:
  friend class Tracker;
  using KeyframeSet = std::uint64_t;
  static constexpr int kMaxKeyframes = 64;
  static constexpr int kSlotBits = 16;  // an id is a serial number, then the landmark's slot

  struct Keyframe {
    std::int64_t number = -1, last_useful = -1;
    Matrix6d covariance = Matrix6d::Zero();
  };
  struct Record {
    LandmarkId id = kNoLandmark;
    std::int64_t born = 0;  // a keyframe's number
    int expected = 0, found = 0;
    int distinctness = 0;  // zero without a descriptor
    double spread = 1;     // of its last keypoint
    double misfit = 0, fits = 0;
    std::int64_t track = 0;
    bool is_handed_on = false;
  };

  static int slot(LandmarkId id) { return static_cast<int>(id & ((1 << kSlotBits) - 1)); }
  static KeyframeSet only(int keyframe) { return KeyframeSet{1} << keyframe; }
  bool is_established(int at) const;
  bool can_compare(const Frame& frame) const;
  std::vector<int> shared_landmarks(const std::vector<Match>& matches) const;
  Matrix6d covariance(const Location& location) const;

  int free_keyframe();
  void create(Frame& frame, int keypoint, int keyframe);
  void observe(int at, const Frame& frame, int keypoint, int keyframe);
  template <typename Predicate>
  void drop_observations(int at, Predicate is_dropped);
  void remove(int at);
  void adjust_window(const std::vector<int>& window, int iterations);
  void cull(KeyframeSet moved);

  std::int64_t number_;
  double pixel_, noise_, inverse_depth_;
  double usual_inverse_depth_ = 0;  // over the last twenty or so frames that showed it
  std::int64_t keyframe_count_ = 0, landmark_count_ = 0, frame_count_ = 0;
  CameraTerms terms_;
  // Of the last frame that was accepted.
  Pose last_pose_;
  Vector6d velocity_ = Vector6d::Zero();
  Matrix6d last_covariance_ = Matrix6d::Zero();
  double last_time_ = 0;
  int established_ = 0;
  int last_keyframe_ = -1;  // if it became one
  std::optional<Matrix3d> expected_turn_;
  std::optional<Vector3d> expected_shift_;
  std::vector<Pose> poses_;
  std::vector<Keyframe> keyframes_;
  // By slot. A free slot has no observers.
  std::vector<Landmark> landmarks_;
  std::vector<Record> records_;
  std::vector<KeyframeSet> observers_;
  DescriptorRows descriptors_;
  std::vector<int> free_slots_;
  std::unordered_map<std::int64_t, LandmarkId> tracks_;  // the latest of each
};

}  // namespace ars::odometry
