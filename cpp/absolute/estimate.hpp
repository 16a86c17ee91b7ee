// The entry point for absolute pose. The method itself is in estimation/pipeline.hpp.
#pragma once

#include "geometry/camera.hpp"
#include "problem/interface.hpp"

namespace ars {

// The second view is the image to localise. The first is its reference view, whose columns may be
// null; the prior's model then goes unused.
struct CorrespondenceTable : MatchTable {
  const double* points = nullptr;       // (x, y, z) in the map
  const double* covariances = nullptr;  // of the points, 3 x 3 each

  // Normals select P1AC, which needs the reference view with its pose, and either `affine` or the
  // scales and angles. A row with NaN in these two columns gives no sample, but may be an inlier.
  const double* normals = nullptr;
  const double* affine = nullptr;  // row-major 2 x 2
  Matrix3 reference_rotation = Matrix3::Identity();
  Vector3 reference_translation = Vector3::Zero();
};

// x_camera = rotation X + direction. The covariance is over a turn, then a shift, of x_camera.
Estimate estimate_absolute_pose(const CorrespondenceTable& table, const Camera& reference_camera,
                                const Camera& camera, Prior prior, const Options& options);

}  // namespace ars
