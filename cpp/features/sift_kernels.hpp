// SIFT's vector kernels. Those for keypoints give each lane a keypoint of its own.
#pragma once

#include <cstdint>

#include "simd/isa.hpp"

namespace ars {

// Scale space pixels are (grey - 128) * kGreyLevel, so that the sum of two fits 16 bits.
using Pixel = std::int16_t;
inline constexpr int kGreyLevel = 120;
inline constexpr int kRowMultiple = 2 * kMaxLanes;  // rows are padded to whole vectors
inline constexpr int kMaxBlurRadius = 9;
inline constexpr int kExtremumBorder = 4;  // pixels of an octave

// Ever more blurred images of one size, `layer_step` pixels apart.
struct Octave {
  Pixel* pixels;
  int width, height, stride, layer_step, layers;
};

// Half of a symmetric kernel, from its centre outwards, in Q15.
struct BlurKernel {
  int radius;
  std::int16_t weights[kMaxBlurRadius + 1];
};

// In the difference of Gaussians (DoG) between `layer` and the next.
struct Extremum {
  int x, y, layer;
};

// An extremum between the samples. The response is the size of the DoG there, in grey levels.
// The roundness is 4 det / trace^2 of its Hessian: 1 for a disc, and 0 for an edge.
struct Blob {
  float x, y, layer, response, roundness;
};

// A keypoint in the pixels of one layer, which begins at `origin` in the scale space.
struct Patch {
  int origin, stride, width, height;
  float x, y, sigma, angle;
};

inline constexpr int kMaxOrientations = 2;

struct Orientations {
  int count;
  float angles[kMaxOrientations];  // the strongest first
};

// Fills rows `begin` to `end` of a layer from the image.
template <Isa>
void convert_rows(const std::uint8_t* image, long image_stride, const Octave& octave, int layer,
                  int begin, int end);

// Fills the first layer of `half` with every second pixel of a layer of `octave`.
template <Isa>
void decimate(const Octave& octave, int layer, const Octave& half);

// Blurs rows `begin` to `end`. `scratch` holds a row, with kRowMultiple pixels before and after.
template <Isa>
void blur_rows(const Octave& octave, int source, int target, const BlurKernel& kernel, int begin,
               int end, Pixel* scratch);

// The DoG's extrema in row y that reach `threshold`; returns their number, at most one for each
// pixel and layer. `scratch` holds three rows for each layer, and the same margins.
template <Isa>
int find_extrema(const Octave& octave, int y, Pixel threshold, Pixel* scratch, Extremum* found);

// Writes a blob for each extremum that is stable and no edge, and returns their number.
template <Isa>
int refine_extrema(const Octave& octave, const Extremum* extrema, int count, Blob* blobs);

template <Isa>
void find_orientations(const Pixel* space, const Patch* patches, int count, Orientations* found);

// Writes the descriptor of patch i to row rows[i].
template <Isa>
void describe_patches(const Pixel* space, const Patch* patches, const int* rows, int count,
                      bool root, float* descriptors);

}  // namespace ars
