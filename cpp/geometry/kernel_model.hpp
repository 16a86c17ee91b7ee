// A model in single precision and free of Eigen, as the SIMD kernels read it.
#pragma once

namespace ars {

enum class Relation { essential, fundamental, rotation, homography };

inline constexpr int kMaxParameters = 8;

// Matrices are row-major.
struct KernelModel {
  Relation relation;
  float matrix[9];
  float epipole[3];       // epipolar relations: t, or the signed epipole of view 2
  float left[9];          // essential: R. Fundamental: U of F = U diag(1, ratio, 0) V'
  float right[9];         // essential: in its first two rows, the tangents of t. Fundamental: V
  float ratio;            // fundamental only
  float beyond_infinity;  // essential: the negative parallax that noise may cause, in radians
};

}  // namespace ars
