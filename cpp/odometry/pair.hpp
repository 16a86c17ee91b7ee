// The relative pose of two frames, as the RelativePose message has it, and what follows from it.
#pragma once

#include "odometry/frame.hpp"
#include "problem/interface.hpp"

namespace ars::odometry {

constexpr double kUnknownVariance = 1e6;
constexpr std::size_t kMinTracks = 12;  // for an estimate from two views

// The current camera in the reference camera's frame. The covariance is over the direction, and
// the angles about the reference's axes.
struct Pair {
  Status status = Status::no_model;
  std::optional<Matrix3d> rotation;
  std::optional<Vector3d> direction;
  Matrix6d covariance = kUnknownVariance * Matrix6d::Identity();
  std::vector<Vector3d> rays1, rays2;  // of the inliers

  // The inverse of an estimate's pose, without the rays.
  static Pair from(const Estimate& estimate);

  // Whether the direction has no rival, and little noise.
  bool is_sure() const;
  // Whether the camera has turned, and any direction rests on noise.
  bool is_turn(double pixel) const;
  // Rounds away what a message changes: the last bits of the pose, and the order of the rays.
  void normalise();
  // Of each inlier from the reference, for a baseline of one. Noise may make a far one negative.
  std::vector<double> inverse_ranges() const;
  // The distance within which a share of the inliers lie from the epipolar planes of this step, in
  // radians; without a baseline, from their rays.
  double misfit(const Pose& step, double share) const;
  bool is_much_better_than(const Pose& step) const;
  // The two steps of length one that the plane through the inliers allows.
  std::vector<Pose> planar_steps() const;
};

// The keypoints that the rays stand for. Frames without features gain them here.
Links link(const Pair& pair, Frame& reference, Frame& frame);

// What the best rotation leaves, in radians, for three tracks in ten. A wrong pose cannot inflate
// it.
double parallax(const std::vector<Vector3d>& rays1, const std::vector<Vector3d>& rays2);

}  // namespace ars::odometry
