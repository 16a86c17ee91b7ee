// A model in single precision and free of Eigen, as the SIMD kernels read it.
#pragma once

namespace ars {

enum class Relation { essential, focal, fundamental, rotation, homography, projection };

inline constexpr int kMaxParameters = 8;

// Matrices are row-major. `focal` is `essential` on rays that are first scaled by `ratio`.
struct KernelModel {
  Relation relation;
  float matrix[9];
  float epipole[3];       // epipolar relations: t, or the signed epipole of view 2
  float left[9];          // essential: R. Fundamental: U of F = U diag(1, ratio, 0) V'
  float right[9];         // essential: in its first two rows, the tangents of t. Fundamental: V
  float ratio;            // fundamental and focal
  float beyond_infinity;  // essential: the negative parallax that noise may cause, in radians

  // A projection maps the point X to matrix (X - pivot) + epipole, and `ratio` is the length of
  // `epipole`. The pivot is split as the map's points are.
  float pivot_high[3], pivot_low[3];
};

// Two floats whose sum keeps 47 bits of a coordinate, so that the difference of two nearby points
// is exact even millions of metres from the map's origin.
struct SplitCoordinate {
  float high, low;
};

// The high part is the coordinate with the 29 bits cleared that a float lacks.
static inline SplitCoordinate split(double coordinate) {
  unsigned long long bits;
  __builtin_memcpy(&bits, &coordinate, sizeof bits);
  bits &= ~0ull << 29;
  double high;
  __builtin_memcpy(&high, &bits, sizeof high);
  return {static_cast<float>(high), static_cast<float>(coordinate - high)};
}

}  // namespace ars
