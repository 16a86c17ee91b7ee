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
      // The next patches are fetched one at a time, since a burst of prefetches stalls.
      for (int next = kLanes + row; next < min(2 * kLanes, count); next += kSide) {
        prefetch(space, patches[next], radius * spacing);
      }
      const float v = row - 0.5f * (kSide - 1);
      int begin = 0;
      for (float u = -0.5f * (kSide - 1); u < 0 && u * u + v * v > radius * radius; ++u, ++begin) {
        samples_[row][begin] = samples_[row][kSide - 1 - begin] = missing;
      }
      // All addresses come first, so that the loads that follow wait for nothing but memory.
      int upper[kSide][kLanes], lower[kSide][kLanes];
      Floats along[kSide], down[kSide];
      const Floats row_x = centre_x - v * sine, row_y = centre_y + v * cosine;
      for (int i = begin; i < kSide - begin; ++i) {
        const float u = i - 0.5f * (kSide - 1);
        const Floats x = row_x + u * cosine, y = row_y + u * sine;
        const Ints is_inside = (min(x, y) >= 0) & (x < last_x) & (y < last_y);
        const Ints left = truncate(x), top = truncate(y);
        const Ints index = origin + ((top & is_inside) * stride + (left & is_inside));
        store(upper[i], index), store(lower[i], index + stride);
        along[i] = x - to_floats(left), down[i] = is_inside ? y - to_floats(top) : missing;
      }
      for (int i = begin; i < kSide - begin; ++i) {
        const Floats above = interpolate(gather_pairs(space, upper[i]), along[i]);
        const Floats below = interpolate(gather_pairs(space, lower[i]), along[i]);
        samples_[row][i] = above + down[i] * (below - above);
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
  __attribute__((always_inline)) static void prefetch(const Pixel* space, const Patch& patch,
                                                      float sigmas) {
    const int reach = static_cast<int>(sigmas * patch.sigma) + 1;
    const int x = static_cast<int>(patch.x), y = static_cast<int>(patch.y);
    const int left = max(x - reach, 0), right = min(x + reach, patch.width - 1);
    for (int row = max(y - reach, 0); row <= min(y + reach, patch.height - 1); ++row) {
      const Pixel* pixels = space + patch.origin + row * patch.stride;
      __builtin_prefetch(pixels + left, 0, 2), __builtin_prefetch(pixels + right, 0, 2);
    }
  }

  static Floats interpolate(Ints pairs, Floats share) {
    const Floats first = to_floats(low_half(pairs));
    return first + share * (to_floats(high_half(pairs)) - first);
  }

  Floats samples_[kSide][kSide];
};

}  // namespace
}  // namespace ars
