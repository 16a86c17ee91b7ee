// The only holder of the trajectory: its continuous pose, the covariance, and the verdict.
#pragma once

#include "odometry/map_unit.hpp"
#include "odometry/odom_frame.hpp"

namespace ars::odometry {

// As in nav_msgs/Odometry: of the base, or without a mounting of the camera.
struct State {
  std::int64_t stamp_ns;
  Status status;
  Verdict verdict;
  Pose pose, camera_pose;
  Matrix6d pose_covariance;
  Vector6d twist;
  Matrix6d twist_covariance;
  std::optional<InertialEstimate> inertial;
};

// Each of the four kinds of step sets the frame's waypoint, and tells the predictor what it saw.
class Reporter {
 public:
  explicit Reporter(const Options& options);

  State begin(Frame& frame, Evidence evidence, Predictor& predictor);
  State in_map(const Fix& fix, Frame& frame, Evidence evidence, Predictor& predictor);
  State along_pair(const Pair& pair, const Frame& reference, Frame& frame, Evidence evidence,
                   Predictor& predictor);
  State coast(Frame& frame, Evidence evidence, Predictor& predictor);
  // The latest state, carried on by the IMU.
  std::optional<State> ahead(std::int64_t stamp_ns, const Predictor& predictor) const;

  // A guess at where the camera is at another moment than the latest.
  Waypoint coasted(const Moment& moment, const Predictor& predictor) const;
  // Whether the IMU has carried the camera elsewhere, with no loss since that map was seen.
  bool is_out_of_reach(const Fix& fix, const Moment& moment, const Predictor& predictor) const;
  bool has_begun() const { return latest_.has_value(); }
  std::int64_t segment() const { return latest_->segment; }
  // The map's unit, or zero; and a pose of the map in the first camera's frame.
  double unit() const { return unit_.value(); }
  Pose from_map(const Pose& pose) const { return odom_from_map_ * pose.scaled(unit()); }
  // The relative standard deviation of the unit.
  double unit_sigma() const;
  // From the first camera's frame to that of State::camera_pose, and from there to State::pose's.
  const OdomFrame& odom() const { return odom_; }
  const Pose& base_origin() const { return base_origin_; }
  const Pose& first_camera() const { return first_camera_; }

 private:
  // The frame from which steps in the map are measured. It is held until they are long enough.
  struct Anchor {
    Waypoint waypoint;
    std::int64_t window;
    Pose pose;  // in the map
  };
  // The last step that the images showed.
  struct Seen {
    double start_time;
    Waypoint end;
    Matrix6d covariance;
    bool has_direction;
  };

  void show(const Fix& fix, const Frame& frame, bool stands);
  bool bridge(const Fix& fix, const Frame& frame, const Predictor& predictor);
  void take_metres(const Waypoint& start, const Frame& frame, Length& length, Predictor& predictor);
  State seen(const Waypoint& start, const Waypoint& end, const Motion& motion, bool has_direction,
             Frame& frame, Evidence evidence, Predictor& predictor);
  State report(Waypoint end, const Vector6d& twist, const Matrix6d& twist_covariance, Frame& frame,
               Evidence evidence, Predictor& predictor);
  State state_at(const Waypoint& end, const Vector6d& twist,
                 const Matrix6d& twist_covariance) const;

  Options options_;
  Pose mounting_, base_origin_, first_camera_;
  OdomFrame odom_;
  Matrix6d absorbed_ = Matrix6d::Zero();  // the squares of the jumps that it has been spared
  bool has_metres_ = false;
  bool shares_imu_scale_ = options_.scale != Scale::imu;  // if only roughly
  double scale_error_;
  MapUnit unit_;
  std::optional<Waypoint> latest_;
  std::optional<Anchor> anchor_;
  std::optional<Seen> seen_;
  Pose shown_;  // in the map: it lags behind the map's corrections
  Pose odom_from_map_;
  std::int64_t segment_count_ = 0;
  double lost_at_ = -INFINITY;
  // Of the last state.
  Verdict verdict_{};
  Status status_ = Status::no_model;
};

}  // namespace ars::odometry
