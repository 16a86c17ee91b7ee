// Follows the odometry, and copies a frame whenever the camera has moved enough.
#pragma once

#include "odometry/odometry.hpp"
#include "slam/view.hpp"

namespace ars::slam {

class ViewSource {
 public:
  // Takes each state. Gives whether it follows from those before, or else a loss lies between.
  bool follow(const odometry::Odometry& odometry, const odometry::State& state);
  // The last state's frame, if it is far enough from the last view, or `interval` seconds later.
  std::optional<View> take(const odometry::Odometry& odometry, double interval);
  // Of the last state's frame if it is new, with all that the window has corrected. The state's own
  // pose takes that up gradually.
  const std::optional<Similarity>& best_pose() const { return pose_; }
  // The next view is not tied to the last.
  void cut() { last_.reset(); }
  // Whether the last state was the first since the odometry began anew.
  bool has_restarted() const { return has_restarted_; }

 private:
  struct Station {
    Similarity pose, in_window;
    std::int64_t window;
    double time, unit, depth;
    bool has_depth;
    Held held;
    double scale_variance, turn_variance;  // the odometry's own
  };

  Station describe(const odometry::Odometry& odometry) const;
  Relation step_to(const Station& next, const odometry::Options& options) const;
  void copy_keypoints(const odometry::Odometry& odometry, View& view);

  std::optional<Station> last_;
  std::optional<Similarity> pose_;
  double guessed_shift_ = 0, guessed_turn_ = 0;  // standard deviations, since the last view
  // Of the last frame that was not lost.
  double time_ = -1;
  std::int64_t segment_ = 0, highest_segment_ = 0, window_ = -1;
  int lost_frames_ = 0;  // since then
  bool has_restarted_ = false, has_coasted_ = false, has_jumped_ = false;
  bool is_back_ = false;                   // in the window after a loss, with no view taken since
  LandmarkId first_id_ = 0, next_id_ = 0;  // a new odometry uses its ids again
};

}  // namespace ars::slam
