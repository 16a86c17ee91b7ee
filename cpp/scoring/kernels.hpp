// The passes over all matches: residuals, MAGSAC++ quality and normal equations.
#pragma once

#include "geometry/kernel_model.hpp"
#include "simd/isa.hpp"

namespace ars {

// One view's rays. A pinhole view has only x and y, with z = 1. Other views have unit rays, and the
// derivatives of each ray by the pixel's column (u) and row (v).
struct RayColumns {
  enum Column { x, y, z, xu, yu, zu, xv, yv, zv, kGeneralCount, kPinholeCount = z };

  const float* data;
  float pinhole_du, pinhole_dv;
};

// A map takes the first view's place with x, y and z twice: see SplitCoordinate.
inline constexpr int kMapColumns = 6;

struct PointColumns {
  int padded_count;  // also the distance between columns
  bool is_pinhole;
  // Derivatives are stored per this many pixels, which keeps them near 1 for every lens.
  float focal_length;
  RayColumns view1, view2;
};

// Sums over the matches, each with its own weight times its MAGSAC++ weight. Units are pixels.
struct NormalEquations {
  double quality, weight, squared_residual;
  double gradient[kMaxParameters];
  double hessian[kMaxParameters][kMaxParameters];
};

// Sampson distances or reprojection errors in pixels; infinite where a match lies behind a camera.
template <Isa>
void compute_residuals(const PointColumns& points, const KernelModel& model, float* residuals);

// The weighted sum of MAGSAC++ gains. Gives up, with zero, once the matches seen so far make it
// unlikely to reach `bar`; for that they must come in random order.
template <Isa>
float compute_quality(const PointColumns& points, const float* weights, const KernelModel& model,
                      float cutoff, float bar);

template <Isa>
void compute_normal_equations(const PointColumns& points, const float* weights,
                              const KernelModel& model, float cutoff, NormalEquations& equations);

// J M J' for each match's Jacobian J. With M the inverse of the Hessian, it is the leverage that
// the match would have at weight 1.
template <Isa>
void compute_leverages(const PointColumns& points, const KernelModel& model,
                       const float (&inverse)[kMaxParameters][kMaxParameters], float* leverages);

}  // namespace ars
