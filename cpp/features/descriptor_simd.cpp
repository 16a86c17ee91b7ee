// SIFT's descriptor: 4 x 4 cells, each a histogram of 8 gradient directions (Lowe, section 6).
//
// Gradients are taken on a grid that turns and scales with the keypoint, so that each one's share
// in each cell is a constant.
#include "features/patch_sampler.hpp"

namespace ars {
namespace {

constexpr int kCells = 4, kDirections = 8;
constexpr int kLength = kCells * kCells * kDirections;
constexpr int kStepsPerCell = 3;
constexpr float kCellWidth = 3;  // sigmas
constexpr int kGradients = (kCells + 1) * kStepsPerCell;
constexpr int kSupport = 2 * kStepsPerCell;  // gradients across one cell's triangular window
constexpr float kClip = 0.2f;
constexpr float kNorm = 512, kLargest = 255;  // OpenCV's scaling to bytes

using Descriptor = Floats[kLength];
using CellWeights = float[kCells][kSupport];
using Samples = PatchSamples<kGradients + 1>;

// Linear interpolation between cells, times a Gaussian of half the descriptor's width.
inline void fill_cell_weights(CellWeights& weights) {
  for (int cell = 0; cell < kCells; ++cell) {
    for (int i = 0; i < kSupport; ++i) {
      const float from_cell = (i + 0.5f) / kStepsPerCell - 1;
      const float from_centre = (from_cell + cell - 0.5f * (kCells - 1)) / (0.5f * kCells);
      weights[cell][i] =
          (1 - __builtin_fabsf(from_cell)) * __builtin_expf(-0.5f * from_centre * from_centre);
    }
  }
}

// Writes the gradient as a sum of the two nearest of 8 unit vectors, anticlockwise from +x. That is
// within 8% of interpolating its length by its angle, and needs neither.
inline void split(Gradient g, Floats* shares) {
  const Floats zero{}, x = abs(g.x), y = abs(g.y), diagonal = 1.41421356f * min(x, y);
  const Floats level = max(x - y, zero), upright = max(y - x, zero);
  const Floats right = g.x > 0 ? diagonal : zero, left = g.x < 0 ? diagonal : zero;
  const Ints is_right = g.x > 0, is_up = g.y < 0;
  shares[0] = is_right ? level : zero, shares[4] = is_right ? zero : level;
  shares[2] = is_up ? upright : zero, shares[6] = is_up ? zero : upright;
  shares[1] = is_up ? right : zero, shares[7] = is_up ? zero : right;
  shares[3] = is_up ? left : zero, shares[5] = is_up ? zero : left;
}

inline void pool(const Samples& samples, const CellWeights& weights, Descriptor& descriptor) {
  Floats rows[kGradients][kCells * kDirections];
  for (int row = 0; row < kGradients; ++row) {
    Floats shares[kGradients][kDirections];
    for (int column = 0; column < kGradients; ++column) {
      split(samples.gradient(row, column), shares[column]);
    }
    for (int cell = 0; cell < kCells; ++cell) {
      for (int direction = 0; direction < kDirections; ++direction) {
        Floats total{};
        for (int i = 0; i < kSupport; ++i) {
          total += weights[cell][i] * shares[cell * kStepsPerCell + i][direction];
        }
        rows[row][cell * kDirections + direction] = total;
      }
    }
  }
  for (int cell = 0; cell < kCells; ++cell) {
    for (int bin = 0; bin < kCells * kDirections; ++bin) {
      Floats total{};
      for (int i = 0; i < kSupport; ++i) {
        total += weights[cell][i] * rows[cell * kStepsPerCell + i][bin];
      }
      descriptor[cell * kCells * kDirections + bin] = total;
    }
  }
}

inline Floats norm(const Descriptor& descriptor) {
  Floats squares[4] = {};
  for (int i = 0; i < kLength; i += 4) {
    for (int j = 0; j < 4; ++j) squares[j] += descriptor[i + j] * descriptor[i + j];
  }
  return sqrt(squares[0] + squares[1] + squares[2] + squares[3]);
}

inline void normalise(Descriptor& descriptor, bool root) {
  const Floats limit = kClip * norm(descriptor);
  for (Floats& value : descriptor) value = min(value, limit);
  const Floats gain = kNorm / max(norm(descriptor), splat(1e-10f));
  Ints total{};
  for (Floats& value : descriptor) {
    const Ints level = truncate(min(gain * value, splat(kLargest)) + 0.5f);
    total += level;
    value = to_floats(level);
  }
  if (!root) return;
  const Floats share = 1 / to_floats(max(total, splat(1)));
  for (Floats& value : descriptor) value = sqrt(value * share);
}

}  // namespace

template <Isa>
void describe_patches(const Pixel* space, const Patch* patches, const int* rows, int count,
                      bool root, float* descriptors) {
  CellWeights weights;
  fill_cell_weights(weights);
  for (int first = 0; first < count; first += kLanes) {
    Descriptor descriptor;
    pool({space, patches + first, count - first, kCellWidth / kStepsPerCell, 0.64f * kGradients},
         weights, descriptor);
    normalise(descriptor, root);
    for (int lane = 0; lane < min(kLanes, count - first); ++lane) {
      float* row = descriptors + static_cast<long>(rows[first + lane]) * kLength;
      for (int i = 0; i < kLength; ++i) row[i] = descriptor[i][lane];
    }
  }
}

template void describe_patches<kIsa>(const Pixel*, const Patch*, const int*, int, bool, float*);

}  // namespace ars
