#include "matching/float_kernels.hpp"
#include "simd/lanes.hpp"

namespace ars {

template <Isa>
void multiply(MatrixView left, const float* right, float* product) {
  constexpr int kRows = 4, kVectors = 3;  // a tile that fits in registers
  for (int top = 0; top < left.rows; top += kRows) {
    long rows[kRows];
    for (int i = 0; i < kRows; ++i) rows[i] = min(top + i, left.rows - 1);
    for (int x = 0; x < kAxes; x += kVectors * kLanes) {
      Floats sums[kRows][kVectors] = {};
      for (long k = 0; k < left.columns; ++k) {
        for (int i = 0; i < kRows; ++i) {
          const float factor = left.values[rows[i] * left.row_step + k * left.column_step];
          for (int j = 0; j < kVectors; ++j) {
            sums[i][j] += factor * load(right + k * kAxes + x + j * kLanes);
          }
        }
      }
      for (int i = 0; i < kRows; ++i) {
        for (int j = 0; j < kVectors; ++j) {
          store(product + rows[i] * kAxes + x + j * kLanes, sums[i][j]);
        }
      }
    }
  }
}

template void multiply<kIsa>(MatrixView, const float*, float*);

}  // namespace ars
