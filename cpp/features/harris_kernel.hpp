// The local maxima of Harris's response, found row by row.
#pragma once

#include <cstdint>

#include "simd/isa.hpp"

namespace ars {

inline constexpr int kHarrisReach = 4;  // the pixels on each side that a maximum depends on
inline constexpr int kHarrisRows = 21;

// kHarrisRows rows of floats, zero at first, with kMaxLanes spare before and after each.
struct HarrisRows {
  float* values;
  int width, stride;
};

// The response is in grey levels a pixel, to the fourth power.
struct HarrisPeak {
  float x, y, response;
};

// Takes in row y of an image, and writes the peaks above `threshold` of row y - kHarrisReach.
// Returns their number. Those within kHarrisReach of the first row or of a side mean nothing.
template <Isa>
int find_harris_peaks(const std::uint8_t* pixels, int y, HarrisRows rows, float threshold,
                      HarrisPeak* peaks);

}  // namespace ars
