// The dense part of SIFT, in 16-bit fixed point: blurring, and the search for extrema.
#include "features/sift_kernels.hpp"
#include "simd/shorts.hpp"

namespace ars {
namespace {

inline Pixel* row_of(const Octave& octave, int layer, int y) {
  return octave.pixels + layer * octave.layer_step + y * octave.stride;
}

// Mirrors about the first and the last pixel. Octaves are larger than any kernel's radius.
inline int reflect(int index, int size) {
  return index < 0 ? -index : index >= size ? 2 * size - 2 - index : index;
}

// `taps(offset)` loads the pixels at that distance from the centre.
template <int kRadius, typename Taps>
inline Shorts convolve(const Shorts* weights, Taps taps) {
  Shorts total = multiply_q15(taps(0), weights[0]);
#pragma GCC unroll 16
  for (int i = 1; i <= kRadius; ++i) total += multiply_q15(taps(-i) + taps(i), weights[i]);
  return total;
}

template <int kRadius>
void blur_with_radius(const Octave& octave, int source, int target, const BlurKernel& kernel,
                      int begin, int end, Pixel* line) {
  if constexpr (kRadius < kMaxBlurRadius) {
    if (kernel.radius > kRadius) {
      return blur_with_radius<kRadius + 1>(octave, source, target, kernel, begin, end, line);
    }
  }
  Shorts weights[kRadius + 1];
  for (int i = 0; i <= kRadius; ++i) weights[i] = splat(kernel.weights[i]);
  const long width = octave.width;
  for (int y = begin; y < end; ++y) {
    const Pixel* rows[2 * kRadius + 1];
    for (int i = -kRadius; i <= kRadius; ++i) {
      rows[kRadius + i] = row_of(octave, source, reflect(y + i, octave.height));
    }
    for (long x = 0; x < width; x += kShortLanes) {
      store(line + x,
            convolve<kRadius>(weights, [&](int i) { return load<Shorts>(rows[kRadius + i] + x); }));
    }
    for (int i = 1; i <= kRadius; ++i) {
      line[-i] = line[i];
      line[width - 1 + i] = line[width - 1 - i];
    }
    Pixel* blurred = row_of(octave, target, y);
    for (long x = 0; x < width; x += kShortLanes) {
      store(blurred + x,
            convolve<kRadius>(weights, [&](int i) { return load<Shorts>(line + x + i); }));
    }
  }
}

inline Shorts max3(Shorts a, Shorts b, Shorts c) { return max(max(a, b), c); }
inline Shorts min3(Shorts a, Shorts b, Shorts c) { return min(min(a, b), c); }

// For each inner DoG layer, three rows of `scratch`: row y of the DoG, and its greatest and least
// values over the three nearest rows and layers.
void bound_columns(const Octave octave, int y, Pixel* scratch) {
  const long stride = octave.stride;
  for (int x = 0; x < octave.width; x += kShortLanes) {
    const Pixel* pixel = row_of(octave, 0, y) + x;
    Pixel* out = scratch + x;
    Shorts above = load<Shorts>(pixel - stride), at = load<Shorts>(pixel);
    Shorts below = load<Shorts>(pixel + stride);
    Shorts centre{}, high{}, low{}, pair_high{}, pair_low{};
    for (int layer = 1; layer < octave.layers; ++layer) {
      pixel += octave.layer_step;
      const Shorts next_above = load<Shorts>(pixel - stride), next_at = load<Shorts>(pixel);
      const Shorts next_below = load<Shorts>(pixel + stride);
      const Shorts a = next_above - above, b = next_at - at, c = next_below - below;
      const Shorts next_high = max3(a, b, c), next_low = min3(a, b, c);
      if (layer >= 3) {
        store(out, centre);
        store(out + stride, max(pair_high, next_high));
        store(out + 2 * stride, min(pair_low, next_low));
        out += 3 * stride;
      }
      pair_high = max(high, next_high), pair_low = min(low, next_low);
      centre = b, high = next_high, low = next_low;
      above = next_above, at = next_at, below = next_below;
    }
  }
}

}  // namespace

template <Isa>
void convert_rows(const std::uint8_t* image, long image_stride, const Octave& octave, int layer,
                  int begin, int end) {
  const int width = octave.width, stride = octave.stride;
  for (int y = begin; y < end; ++y) {
    const std::uint8_t* grey = image + y * image_stride;
    Pixel* row = row_of(octave, layer, y);
    for (int x = 0; x < width; ++x) row[x] = static_cast<Pixel>((grey[x] - 128) * kGreyLevel);
    for (int x = width; x < stride; ++x) row[x] = 0;
  }
}

template <Isa>
void decimate(const Octave& octave, int layer, const Octave& half) {
  const int width = half.width, stride = half.stride;
  for (int y = 0; y < half.height; ++y) {
    const Pixel* source = row_of(octave, layer, 2 * y);
    Pixel* row = row_of(half, 0, y);
    for (int x = 0; x < width; ++x) row[x] = source[2 * x];
    for (int x = width; x < stride; ++x) row[x] = 0;
  }
}

template <Isa>
void blur_rows(const Octave& octave, int source, int target, const BlurKernel& kernel, int begin,
               int end, Pixel* scratch) {
  blur_with_radius<2>(octave, source, target, kernel, begin, end, scratch);
}

template <Isa>
int find_extrema(const Octave& octave, int y, Pixel threshold, Pixel* scratch, Extremum* found) {
  bound_columns(octave, y, scratch);
  const Shorts least = splat(threshold);
  const long stride = octave.stride;
  const int end = octave.width - kExtremumBorder;
  int count = 0;
  for (int layer = 1; layer < octave.layers - 2; ++layer, scratch += 3 * stride) {
    for (int x = 0; x < end; x += kShortLanes) {
      const Pixel *highs = scratch + stride + x, *lows = highs + stride;
      const Shorts value = load<Shorts>(scratch + x);
      const Shorts high =
          max3(load<Shorts>(highs - 1), load<Shorts>(highs), load<Shorts>(highs + 1));
      const Shorts low = min3(load<Shorts>(lows - 1), load<Shorts>(lows), load<Shorts>(lows + 1));
      unsigned bits = lane_bits((value == max(high, least)) | (value == min(low, -least)));
      for (; bits; bits &= bits - 1) {
        const int column = x + __builtin_ctz(bits);
        found[count] = {column, y, layer};
        count += column >= kExtremumBorder && column < end;
      }
    }
  }
  return count;
}

template void convert_rows<kIsa>(const std::uint8_t*, long, const Octave&, int, int, int);
template void decimate<kIsa>(const Octave&, int, const Octave&);
template void blur_rows<kIsa>(const Octave&, int, int, const BlurKernel&, int, int, Pixel*);
template int find_extrema<kIsa>(const Octave&, int, Pixel, Pixel*, Extremum*);

}  // namespace ars
