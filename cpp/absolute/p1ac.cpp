// The reference view only serves to say how the camera's ray turns for a step along the surface.
// That is the surface's 2 x 2 foreshortening over its distance, from which the pose follows in
// closed form, as in Collins and Bartoli's "Infinitesimal plane-based pose estimation" (IJCV 2014).
#include "absolute/p1ac.hpp"

namespace ars {

std::array<MapPose, 2> solve_p1ac(const AffineCorrespondence& given) {
  using Tangents = Eigen::Matrix<double, 3, 2>;
  const Vector3 normal = given.normal / given.normal.norm(), across = normal.unitOrthogonal();
  const Matrix3 surface = (Matrix3() << across, normal.cross(across), normal).finished();

  // The inverse of (ray, derivatives) takes a point to its distance times (1, change of pixel).
  const double reference_distance =
      (given.reference_rotation * given.point + given.reference_translation).norm();
  const Matrix3 to_reference = given.reference_ray.inverse() * given.reference_rotation * surface;
  const Matrix<2> pixel_steps = given.affine * to_reference.bottomLeftCorner<2, 2>();
  const Tangents ray_steps = given.ray.rightCols<2>() * pixel_steps / reference_distance;

  // Some direction of the surface is at right angles to the ray, and is not foreshortened. Its
  // singular value, the larger, is one over the distance.
  const Matrix<2> gram = ray_steps.transpose() * ray_steps;
  const double largest = gram.trace() / 2 + std::hypot((gram(0, 0) - gram(1, 1)) / 2, gram(0, 1));
  const double distance = 1 / std::sqrt(largest);

  // What the two tangents lack of unit length lies along the ray, up to one common sign.
  const Matrix<2> lack = Matrix<2>::Identity() - gram / largest;
  const Vector2 along(std::sqrt(std::max(lack(0, 0), 0.0)),
                      std::copysign(std::sqrt(std::max(lack(1, 1), 0.0)), lack(0, 1)));
  const Vector3 ray = given.ray.col(0);
  const Tangents tangents = distance * ray_steps + ray * along.transpose();
  const Vector3 first = tangents.col(0).normalized();
  const Vector3 third = first.cross(Vector3(tangents.col(1))).normalized();
  const Matrix3 axes = (Matrix3() << first, third.cross(first), third).finished();
  const MapPose pose{axes * surface.transpose(), given.point, distance * ray};
  return {pose, pose.with_plane_flipped(normal)};
}

}  // namespace ars
