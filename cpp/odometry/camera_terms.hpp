// Measures a rolling shutter and an error of the lens's calibration from the residuals of bundle
// adjustment; see Pose. A pose for each row follows "Rolling shutter bundle adjustment" (Hedborg et
// al., 2012).
#pragma once

#include "odometry/landmark.hpp"

namespace ars::odometry {

// The normal equations of Pose::readout and then Pose::lens, with poses and landmarks eliminated.
struct CameraEvidence {
  Eigen::Matrix4d information = Eigen::Matrix4d::Zero();
  Eigen::Vector4d weighted = Eigen::Vector4d::Zero();  // the information, times the best terms
  double cost = 0;                                     // of the observations that it came from
};

class CameraTerms {
 public:
  explicit CameraTerms(bool measures_lens) : measures_lens_(measures_lens) {}

  // Older evidence fades: it was linearised about a worse estimate.
  void add(const CameraEvidence& newer);
  // Zero, as for a global shutter, unless the evidence is clear.
  const Vector2d& readout() const { return readout_; }
  const Vector2d& lens() const { return lens_; }

 private:
  bool measures_lens_;
  CameraEvidence recent_, lasting_;
  Vector2d readout_ = Vector2d::Zero(), lens_ = Vector2d::Zero();
};

}  // namespace ars::odometry
