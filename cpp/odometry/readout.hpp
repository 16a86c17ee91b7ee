// Measures a rolling shutter from the residuals of bundle adjustment; see Pose::readout. A pose
// for each row follows "Rolling shutter bundle adjustment" (Hedborg et al., 2012).
#pragma once

#include "odometry/landmark.hpp"

namespace ars::odometry {

// The normal equations of the readout, with poses and landmarks eliminated.
struct ReadoutEvidence {
  Matrix2d information = Matrix2d::Zero();
  Vector2d weighted = Vector2d::Zero();  // the information, times the best readout
  double cost = 0;                       // of the observations that it came from

  // Older evidence fades: it was linearised about a worse estimate.
  void add(const ReadoutEvidence& newer);
  // Zero, as for a global shutter, unless the evidence is clear.
  Vector2d estimate() const;
};

}  // namespace ars::odometry
