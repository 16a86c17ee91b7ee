// P1AC (Ventura, Kukelova, Sattler and Barath, ICCV 2023): a camera's pose from one point, the
// surface's normal there, and the affine map from a posed reference view to the camera's image.
#pragma once

#include <array>

#include "absolute/model.hpp"

namespace ars {

struct AffineCorrespondence {
  Vector3 point, normal;  // in the map; the normal may have any length and sign
  Matrix3 reference_rotation;
  Vector3 reference_translation;
  // Each as Camera::ray_and_derivatives gives it.
  Matrix3 reference_ray, ray;
  Matrix<2> affine;  // a small step in the reference's pixels, to that in the camera's
};

// The two poses, which differ by MapPose::with_plane_flipped. They are not finite if the reference
// sees the surface edge on, or the affine map is zero.
std::array<MapPose, 2> solve_p1ac(const AffineCorrespondence& given);

}  // namespace ars
