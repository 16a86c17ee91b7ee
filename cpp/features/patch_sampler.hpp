// Square grids of samples around keypoints, one keypoint in each lane. For *_simd.cpp files.
#pragma once

#include "features/sift_kernels.hpp"
#include "simd/shorts.hpp"

namespace ars {
namespace {

constexpr float kPi = 3.14159265f;

// Along the grid's rows and down its columns, in units that only their ratios give a meaning.
struct Gradient {
  Floats x, y;
};

// A grid of kSide x kSide samples, `spacing` sigmas apart and turned by each patch's angle.
// Samples outside the image are NaN, which `max(sample, 0)` turns into no contribution.
template <int kSide>
class PatchSamples {
 public:
  // Takes the first kLanes patches; the last is repeated if there are fewer. Samples farther than
  // `radius` steps from the centre are left out.
  PatchSamples(const Pixel* space, const Patch* patches, int count, float spacing, float radius) {
    Ints origin, stride;
    Floats centre_x, centre_y, last_x, last_y, cosine, sine;
    for (int lane = 0; lane < kLanes; ++lane) {
      const Patch& patch = patches[min(lane, count - 1)];
      origin[lane] = patch.origin, stride[lane] = patch.stride;
      centre_x[lane] = patch.x, centre_y[lane] = patch.y;
      last_x[lane] = patch.width - 1, last_y[lane] = patch.height - 1;
      cosine[lane] = spacing * patch.sigma * __builtin_cosf(patch.angle);
      sine[lane] = spacing * patch.sigma * __builtin_sinf(patch.angle);
    }
    const Floats missing = splat(__builtin_nanf(""));
    for (int row = 0; row < kSide; ++row) {
      const float v = row - 0.5f * (kSide - 1);
      const Floats row_x = centre_x - v * sine, row_y = centre_y + v * cosine;
      for (int column = 0; column < kSide; ++column) {
        const float u = column - 0.5f * (kSide - 1);
        if (u * u + v * v > radius * radius) {
          samples_[row][column] = missing;
          continue;
        }
        const Floats x = row_x + u * cosine, y = row_y + u * sine;
        const Ints is_inside = (min(x, y) >= 0) & (x < last_x) & (y < last_y);
        const Ints left = truncate(x), top = truncate(y);
        const Ints index = origin + ((top & is_inside) * stride + (left & is_inside));
        const Floats along = x - to_floats(left), down = y - to_floats(top);
        const Floats upper = interpolate(gather_pairs(space, index), along);
        const Floats lower = interpolate(gather_pairs(space, index + stride), along);
        samples_[row][column] = is_inside ? upper + down * (lower - upper) : missing;
      }
    }
  }

  // Between four samples, so there are kSide - 1 rows and columns of gradients.
  Gradient gradient(int row, int column) const {
    const Floats falling = samples_[row + 1][column + 1] - samples_[row][column];
    const Floats rising = samples_[row][column + 1] - samples_[row + 1][column];
    return {falling + rising, falling - rising};
  }

 private:
  static Floats interpolate(Ints pairs, Floats share) {
    const Floats first = to_floats(low_half(pairs));
    return first + share * (to_floats(high_half(pairs)) - first);
  }

  Floats samples_[kSide][kSide];
};

}  // namespace
}  // namespace ars
