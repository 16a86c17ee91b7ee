// The passes of polish() over its observations.
#pragma once

#include "geometry/kernel_model.hpp"
#include "simd/isa.hpp"

namespace ars {

// A point x in the camera's frame has the error (u . x, v . x) / (axis . x), in pixels.
struct Observations {
  // Where each vector's three columns start.
  enum Column { from_pivot = 0, axis = 3, u = 6, v = 9, weight = 12, kColumns };

  float* data;
  int padded_count;  // also the distance between columns; the padding is zero
  float width;       // of the Cauchy loss, in pixels
  float reach;       // where it ends, in widths
};

// For a reweighted Gauss-Newton step of MapPose::moved.
template <Isa>
void cauchy_equations(const Observations& all, const KernelModel& pose, double* hessian,
                      double* gradient);

// Two 3 x 3 matrices M. For an epipole e, e' M e sums the squares of the errors along its lines,
// and across them, each times the squared distance from it.
template <Isa>
void error_moments(const Observations& all, const KernelModel& pose, double* along, double* across);

// The mean size of the errors along an epipole's lines, over that across them.
template <Isa>
float error_anisotropy(const Observations& all, const KernelModel& pose, const float* epipole);

// Scales the errors' component along an epipole's lines.
template <Isa>
void shrink_errors(const Observations& all, const float* epipole, float factor);

}  // namespace ars
