// Takes a frame, and gives a state. To read the method, start at `track`.
#pragma once

#include "odometry/depth_check.hpp"
#include "odometry/front_end.hpp"
#include "odometry/keyframe_graph.hpp"
#include "odometry/plausibility.hpp"
#include "odometry/reporter.hpp"

namespace ars::odometry {

// It has no thread, clock or lock: the same input gives the same states.
class Odometry {
 public:
  explicit Odometry(const Options& options);

  // Matches the frame with its reference, and estimates their pair. It needs detections.
  State track(Capture capture);
  // The same with the caller's pair. A null reference stands for the last frame.
  State track(const FramePtr& frame, const FramePtr& reference, Pair pair);
  // Adjusts the last keyframe, if the pose has gone out ahead of that. `track` starts with it.
  void finish_mapping();

  Odometer& odometer() { return predictor_.odometer; }
  // These do nothing, and give nothing, without an IMU.
  void add_imu(std::int64_t stamp_ns, const Vector3d& rate, const Vector3d& force);
  bool has_imu_until(std::int64_t stamp_ns);
  std::optional<ExpectedTurn> expected_turn(std::int64_t reference_ns, std::int64_t stamp_ns);
  // The last state, carried on to a later stamp.
  std::optional<State> predict(std::int64_t stamp_ns);
  const Pose& first_camera() const { return reporter_.first_camera(); }
  // The next stamp is of another clock.
  void restart_clock() { clock_.restart(); }
  // The next frame is the origin.
  void reset();

  // Those that are sure, in the frame of State::pose or else of State::camera_pose.
  std::vector<std::pair<LandmarkId, Vector3d>> landmarks(bool is_optical);
  const Options& options() const { return options_; }
  const Window* window() const { return map_ ? &map_->window : nullptr; }
  // The last that showed a new image, or null. It is in the window if it has that one's number.
  const Frame* last_frame() const { return last_.get(); }
  // Of the window's lengths in the trajectory's, or zero.
  double unit() const { return reporter_.unit() * reporter_.odom().scale(); }
  // A pose of the window in the frame of State::camera_pose.
  Pose from_window(const Pose& pose) const { return reporter_.odom() * reporter_.from_map(pose); }
  // Whether gravity has been measured, and is along -z of that frame.
  bool is_level() const { return reporter_.odom().is_level(); }

 private:
  // A frame with its pair.
  struct Sight {
    FramePtr reference, frame;
    Pair pair;
    Links links = {};
    bool is_second_motion = false;
    bool is_implausible = false;  // the pose that it led to
  };

  void place_reference(const FramePtr& reference, Evidence& evidence);
  State skip_repeat(const FramePtr& frame, Evidence evidence);
  void prefer_static_world(Sight& sight, std::optional<Fix>& fix, Evidence& evidence);
  std::optional<Fix> follow_map(Sight& sight, Evidence& evidence);
  bool is_refuted(const Sight& sight, const Location& location, Evidence& evidence);
  std::optional<Fix> relocalise(Frame& frame, bool is_lost);
  void strengthen(Fix& fix, const Sight& sight);
  void accept(Fix& fix, const Sight& sight, Evidence& evidence);
  void guide_by_imu(const Frame& frame);
  void refuse_twin(Sight& sight, std::optional<Fix>& fix) const;
  void note_view(const Sight& sight, const Fix* fix);
  void hand_view_on(Frame& frame);
  void release_depth(const FramePtr& frame, const FramePtr& reference);

  Options options_;
  Clock clock_;
  FrontEnd front_end_;
  Predictor predictor_;
  Initializer initializer_;
  DepthCheck depth_check_;
  Plausibility plausibility_;
  Reporter reporter_;
  KeyframeGraph graph_;
  MapPtr map_;
  FramePtr last_;      // that showed a new image
  FramePtr keyframe_;  // whose mapping is not finished
  FramePtr viewed_;    // whose view the IMU has not had yet
  Moment last_fix_;
  std::int64_t last_chain_ = -1;
  std::vector<std::weak_ptr<Frame>> with_depth_;
  double last_shift_ = 0;       // of the image, by the last step in a map
  double contested_until_ = 0;  // a young map stays in doubt after two motions were seen
  std::int64_t frame_count_ = 0;
};

}  // namespace ars::odometry
