// The relations between two views. Each has a minimal parametrisation, moved(step), whose
// derivatives are in scoring/terms.hpp.
#pragma once

#include <array>

#include "geometry/kernel_model.hpp"
#include "geometry/linear.hpp"
#include "solvers/minimal_solvers.hpp"

namespace ars {

// x2 = rotation x1 + direction.
struct Pose {
  static constexpr int kParameters = 5;
  static constexpr int kSampleSize = 5;

  Matrix3 rotation;
  Vector3 direction;

  static Pose from(const Solution& solution);
  static KernelModel for_scoring(const Solution& solution);

  Matrix3 matrix() const { return skew(direction) * rotation; }
  Eigen::Matrix<double, 2, 3> tangents() const;
  // The larger of the angles between the rotations and between the directions.
  double angle_to(const Pose& other) const;
  double turn_to(const Pose& other) const { return angle_between(rotation, other.rotation); }
  // Quicker, and about the same for close poses.
  double distance_to(const Pose& other) const;
  KernelModel kernel() const;
  Pose moved(const Vector<kParameters>& step) const;
  // The inverse of moved(), for a pose within a few tens of degrees.
  Vector<kParameters> step_to(const Pose& other) const;

  // The covariance of the inverse pose, over its direction and then a turn on its left, from this
  // one's over a turn and then the direction. The direction may be zero.
  Matrix<6> inverse_covariance(const Matrix<6>& covariance) const;

  // The motion that sees the same scene with its relief reversed about the point on both rays. The
  // narrower the view, the more alike the two look: the Necker reversal.
  Pose with_relief_reversed(const Vector3& ray1, const Vector3& ray2) const;
};

// A pose between two views of one camera, on the rays of Camera::centred.
struct FocalPose {
  static constexpr int kParameters = 6;
  static constexpr int kSampleSize = 6;

  Pose pose;
  double focal;  // over that of the rays

  static FocalPose from(const Solution& solution) { return {Pose::from(solution), solution.focal}; }
  static KernelModel for_scoring(const Solution& solution);

  double distance_to(const FocalPose& other) const;
  double turn_to(const FocalPose& other) const { return pose.turn_to(other.pose); }
  KernelModel kernel() const;
  // The last parameter is the logarithm of the focal length.
  FocalPose moved(const Vector<kParameters>& step) const;
};

// F = left diag(1, ratio, 0) right', which keeps rank 2 (Bartoli and Sturm, PAMI 2004).
struct Fundamental {
  static constexpr int kParameters = 7;
  static constexpr int kSampleSize = 7;

  Matrix3 left, right;
  double ratio;
  double epipole_sign;

  // `epipole` is signed as in Solution.
  static Fundamental from(const Matrix3& matrix, const Vector3& epipole);
  static Fundamental from(const Solution& solution);
  static KernelModel for_scoring(const Solution& solution);

  Matrix3 matrix() const { return left * Vector3(1, ratio, 0).asDiagonal() * right.transpose(); }
  double distance_to(const Fundamental& other) const;
  // The angle between the rotations, if both matrices were essential.
  double turn_to(const Fundamental& other) const;
  KernelModel kernel() const;
  Fundamental moved(const Vector<kParameters>& step) const;
};

struct Rotation {
  static constexpr int kParameters = 3;
  static constexpr int kSampleSize = 2;

  Matrix3 matrix;

  KernelModel kernel() const;
  Rotation moved(const Vector3& step) const { return {small_rotation(step) * matrix}; }
};

// Ray 2 is a positive multiple of matrix * ray 1.
struct Homography {
  static constexpr int kParameters = 8;
  static constexpr int kSampleSize = 4;

  Matrix3 matrix;

  // Not finite if three rays are coplanar.
  static Homography through(const std::array<Vector3, 4>& rays1,
                            const std::array<Vector3, 4>& rays2);
  static Homography from(const Solution& solution);
  static KernelModel for_scoring(const Solution& solution) { return from(solution).kernel(); }

  double distance_to(const Homography& other) const;
  KernelModel kernel() const;
  Homography moved(const Vector<kParameters>& step) const;

  // The two motions that explain a plane, which lies around `ray1` in the first view (Ma,
  // Soatto, Kosecka and Sastry, An Invitation to 3-D Vision, 2004).
  std::array<Pose, 2> motions(const Vector3& ray1) const;
};

}  // namespace ars
