// A bounded map of keyframes and landmarks. Tracking and mapping are split as in PTAM (Klein and
// Murray, 2007); the window follows covisibility, as in ORB-SLAM (Mur-Artal et al., 2015).
#pragma once

#include "odometry/pose_refinement.hpp"
#include "odometry/readout.hpp"

namespace ars::odometry {

// The quantile of a view's inverse ranges that stands for the scene. It is above the median, as
// much of a view can be too far away to show any parallax.
constexpr double kSceneQuantile = 0.6;

// A frame's pose in the map, and the matches that agree with it.
struct Location {
  Pose pose;
  Matrix6d covariance = Matrix6d::Identity();
  std::vector<Match> inliers;
  std::vector<double> errors;  // of the inliers, squared, in standard deviations
  std::vector<LandmarkId> in_view;
  int triangulated = 0;  // of the inliers
  int established = 0;   // of those, the ones that several frames have confirmed
  double error = 1;      // the median squared error, over what the noise leads one to expect
};

class LocalMap {
 public:
  // `pixel` is the angle of one pixel, and `inverse_depth` a guess at that of the scene.
  LocalMap(double pixel, double inverse_depth);
  // Takes over what an earlier map has learnt of the camera.
  void inherit(const LocalMap& earlier);

  // Hands the landmarks of the reference's keypoints on to their matches, as the frame's seeds.
  void seed(Frame& reference, Frame& frame, const std::vector<std::pair<int, int>>& matches);
  // Refines the guess that fits the seeds best, then searches for more landmarks by projection.
  // With a `slack`, in radians, the first guess is searched around in place of the seeds.
  Location locate(const Frame& frame, const std::vector<Pose>& guesses, double slack) const;
  void accept(Frame& frame, const Location& location);
  // A map that `is_weak` has little depth, and waits for parallax as long as its tracks last.
  bool needs_keyframe(const Frame& frame, bool is_weak) const;
  // Adds the frame's observations and new landmarks, and refines the window and the frame's pose.
  void add_keyframe(Frame& frame);

  const Landmark* find(LandmarkId id) const;
  // The keyframes that see most of the matches' landmarks, best first.
  std::vector<int> covisible(const std::vector<Match>& matches) const;
  // The keyframes, most recently useful first.
  std::vector<int> keyframes() const;
  // The triangulated landmarks that one of the keyframes sees.
  std::vector<LandmarkId> triangulated(const std::vector<int>& observers) const;
  const Pose& pose(int keyframe) const { return poses_[keyframe]; }
  // A row for each landmark; zeros where it has none.
  DescriptorRows descriptors(const std::vector<LandmarkId>& ids) const;
  double inverse_depth() const { return inverse_depth_; }
  // The landmarks that there is memory for.
  std::size_t capacity() const { return landmarks_.size(); }
  Vector2d readout() const { return poses_.front().readout; }

 private:
  using KeyframeSet = std::uint64_t;
  static constexpr int kMaxKeyframes = 64;
  static constexpr int kSlotBits = 16;  // an id is a serial number, then the landmark's slot

  struct Keyframe {
    std::int64_t number = -1, last_useful = -1;
  };
  struct Record {
    LandmarkId id = kNoLandmark;
    std::int64_t born = 0;  // a keyframe's number
    int expected = 0, found = 0;
    int distinctness = 0;  // zero without a descriptor
    double spread = 1;     // of its last keypoint
    double misfit = 0, fits = 0;
  };

  static int slot(LandmarkId id) { return static_cast<int>(id & ((1 << kSlotBits) - 1)); }
  static KeyframeSet only(int keyframe) { return KeyframeSet{1} << keyframe; }
  bool is_established(int at) const;
  bool can_compare(const Frame& frame) const;
  std::vector<Sighting> sightings(const Frame& frame, const std::vector<Match>& matches) const;
  Pose in_motion(Pose pose, const Frame& frame) const;
  double match_spread(const Frame& frame, int at, int distance) const;
  std::vector<int> worth_searching(const Location& location) const;
  void search(const Frame& frame, double slack, Location& location) const;
  void settle(const Frame& frame, int iterations, Location& location) const;

  int free_keyframe();
  void create(Frame& frame, int keypoint, int keyframe);
  void observe(int at, const Frame& frame, int keypoint, int keyframe);
  template <typename Predicate>
  void drop_observations(int at, Predicate is_dropped);
  void remove(int at);
  void adjust_window(const std::vector<int>& window);
  void cull(KeyframeSet moved);

  double pixel_, noise_, inverse_depth_;
  std::int64_t keyframe_count_ = 0, landmark_count_ = 0, frame_count_ = 0;
  ReadoutEvidence readout_;
  // Of the last frame that was accepted.
  Pose last_pose_;
  double last_time_ = 0;
  int last_keyframe_ = -1;  // if it became one
  std::vector<Pose> poses_;
  std::vector<Keyframe> keyframes_;
  // By slot. A free slot has no observers.
  std::vector<Landmark> landmarks_;
  std::vector<Record> records_;
  std::vector<KeyframeSet> observers_;
  DescriptorRows descriptors_;
  std::vector<int> free_slots_;
};

}  // namespace ars::odometry
