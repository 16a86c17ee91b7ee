#include "features/harris_kernel.hpp"
#include "simd/lanes.hpp"

namespace ars {
namespace {

constexpr float kTraceWeight = 0.04f;
constexpr float kGain = 1 / (16.f * 576 * 576);  // undoes the sums of Sobel, box and smoothing

// The three latest rows of one step.
struct Window {
  float *above, *middle, *below;

  Floats sum(int x) const { return load(above + x) + load(middle + x) + load(below + x); }
  Floats smooth(int x) const { return load(above + x) + load(below + x) + 2 * load(middle + x); }
  Floats rise(int x) const { return load(below + x) - load(above + x); }
  Floats highest(int x) const {
    return max(max(load(above + x), load(below + x)), load(middle + x));
  }
};

inline Floats sum_across(const float* at) { return load(at - 1) + load(at) + load(at + 1); }
inline Floats smooth_across(const float* at) { return load(at - 1) + load(at + 1) + 2 * load(at); }

// The vertex of a parabola through three values.
inline float vertex(float before, float at, float after) {
  return 0.5f * (after - before) / max((at - before) + (at - after), 1e-30f);
}

}  // namespace

template <Isa>
int find_harris_peaks(const std::uint8_t* pixels, int y, HarrisRows rows, float threshold,
                      HarrisPeak* peaks) {
  const auto row = [&](int index) { return rows.values + index * rows.stride; };
  const auto window = [&](int step) {
    return Window{row(3 * step + (y + 1) % 3), row(3 * step + (y + 2) % 3), row(3 * step + y % 3)};
  };
  const Window grey = window(0), xx = window(1), xy = window(2), yy = window(3);
  const Window raw = window(4), response = window(5);
  float *a = row(18), *b = row(19), *c = row(20);
  const int width = rows.width;

  for (int x = 0; x < width; ++x) grey.below[x] = pixels[x];
  for (int x = 0; x < width; x += kLanes) store(a + x, grey.smooth(x)), store(b + x, grey.rise(x));
  for (int x = 0; x < width; x += kLanes) {
    const Floats dx = load(a + x + 1) - load(a + x - 1), dy = smooth_across(b + x);
    store(xx.below + x, dx * dx), store(xy.below + x, dx * dy), store(yy.below + x, dy * dy);
  }
  for (int x = 0; x < width; x += kLanes) {
    store(a + x, xx.sum(x)), store(b + x, xy.sum(x)), store(c + x, yy.sum(x));
  }
  for (int x = 0; x < width; x += kLanes) {
    const Floats p = sum_across(a + x), q = sum_across(b + x), r = sum_across(c + x);
    store(raw.below + x, kGain * (p * r - q * q - kTraceWeight * (p + r) * (p + r)));
  }
  for (int x = 0; x < width; x += kLanes) store(a + x, raw.smooth(x));
  for (int x = 0; x < width; x += kLanes) store(response.below + x, smooth_across(a + x));
  for (int x = 0; x < width; x += kLanes) store(a + x, response.highest(x));

  int count = 0;
  for (int left = 0; left < width; left += kLanes) {
    const Floats highest = max(max(load(a + left - 1), load(a + left + 1)), load(a + left));
    unsigned bits = lane_bits(load(response.middle + left) >= max(highest, splat(threshold)));
    for (; bits; bits &= bits - 1) {
      const int x = left + __builtin_ctz(bits);
      const float* at = response.middle + x;
      peaks[count++] = {x + vertex(at[-1], *at, at[1]),
                        y - kHarrisReach + vertex(response.above[x], *at, response.below[x]), *at};
    }
  }
  return count;
}

template int find_harris_peaks<kIsa>(const std::uint8_t*, int, HarrisRows, float, HarrisPeak*);

}  // namespace ars
