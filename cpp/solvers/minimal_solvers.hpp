// The five-point (Nister, PAMI 2004) and seven-point (Hartley and Zisserman, 2004) solvers. They
// solve a batch of samples, one in each SIMD lane.
#pragma once

#include "simd/isa.hpp"

namespace ars {

inline constexpr int kSampleBatch = 16;
inline constexpr int kMaxSampleSize = 7;
inline constexpr int kMaxSolutions = 10 * kSampleBatch;

struct SampleBatch {
  int count = 0;
  // [match][axis][sample]. Rays need not have unit length.
  double rays1[kMaxSampleSize][3][kSampleBatch] = {};
  double rays2[kMaxSampleSize][3][kSampleBatch] = {};
};

struct Solution {
  int sample;
  double matrix[9];   // row-major R, F or H
  double epipole[3];  // t, or the epipole e of view 2, signed so that (e x ray2) . (F ray1) > 0
  double pivot[3];    // absolute pose only: the map point that lies at `epipole` in the camera
  double focal;       // FocalPose only
};

// Both write at most kMaxSolutions solutions, and return their number.

// Keeps the poses that put the sample in front of both cameras. Noise can push a distant point
// beyond infinity, so the parallax may be negative by up to `parallax_tolerance` radians.
template <Isa>
int solve_five_point(const SampleBatch& batch, double parallax_tolerance, Solution* solutions);

// Keeps the matrices under which the whole sample has one orientation (Chum, Werner and
// Matas, ICPR 2004).
template <Isa>
int solve_seven_point(const SampleBatch& batch, Solution* solutions);

}  // namespace ars
