// A camera's pose in a map.
#pragma once

#include "geometry/kernel_model.hpp"
#include "geometry/linear.hpp"
#include "solvers/minimal_solvers.hpp"

namespace ars {

// x_camera = rotation (X - pivot) + seen. The pivot is a point of the scene. Turning about it, and
// not about the map's origin, keeps the normal equations well conditioned wherever that origin is.
struct MapPose {
  static constexpr int kParameters = 6;
  static constexpr int kSampleSize = 3;

  Matrix3 rotation;
  Vector3 pivot, seen;

  static MapPose from(const Solution& solution);
  static KernelModel for_scoring(const Solution& solution) { return from(solution).kernel(); }
  Solution solution() const;

  Vector3 to_camera(const Vector3& point) const { return rotation * (point - pivot) + seen; }
  Vector3 translation() const { return seen - rotation * pivot; }
  // The same pose with another pivot.
  MapPose about(const Vector3& point) const { return {rotation, point, to_camera(point)}; }

  KernelModel kernel() const;
  // A turn about the pivot, then a shift in units of the pivot's distance.
  MapPose moved(const Vector<kParameters>& step) const;
  // (w, d) in x_other = exp([w]x) x_camera + d.
  Vector<6> motion_to(const MapPose& other) const;
  // Roughly in radians.
  double distance_to(const MapPose& other) const;

  // The second pose of a plane through the pivot: its normal mirrored in the line of sight. The
  // smaller the plane appears, the more alike the two look (Schweighofer and Pinz, PAMI 2006).
  MapPose with_plane_flipped(const Vector3& normal) const;
};

}  // namespace ars
