// Sub-pixel extrema by Newton's method (Brown and Lowe, BMVC 2002).
//
// The image is not doubled, so the finest blobs are too narrow for a parabola through three pixels.
// The DoG is interpolated by quartics through five instead, and by a parabola across the layers.
#include "features/sift_kernels.hpp"
#include "simd/shorts.hpp"

namespace ars {
namespace {

constexpr int kNewtonSteps = 3;
constexpr float kMaxEdgeRatio = 20;  // of the principal curvatures; Lowe's 10 starves plain rooms
constexpr float kMaxOffset = 1.2f;   // pixels or layers from the sample
constexpr float kMaxLastStep = 0.3f;

using Neighbourhood = Floats[3][5][6];  // [layer][y][x]; the sixth column is not used

// A function's value, and its first and second derivative.
struct Derivatives {
  Floats value, first, second;
};

// Lagrange's weights for samples at -2 to 2, and their derivatives, at t.
inline void quartic_weights(Floats t, Derivatives* weights) {
  constexpr float kPowers[5][5] = {{0, 1 / 12.f, -1 / 24.f, -1 / 12.f, 1 / 24.f},
                                   {0, -2 / 3.f, 2 / 3.f, 1 / 6.f, -1 / 6.f},
                                   {1, 0, -5 / 4.f, 0, 1 / 4.f},
                                   {0, 2 / 3.f, 2 / 3.f, -1 / 6.f, -1 / 6.f},
                                   {0, -1 / 12.f, -1 / 24.f, 1 / 12.f, 1 / 24.f}};
  for (int i = 0; i < 5; ++i) {
    const float* c = kPowers[i];
    weights[i] = {c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4]))),
                  c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4]))),
                  2 * c[2] + t * (6 * c[3] + t * (12 * c[4]))};
  }
}

// The parabola through samples at -1, 0 and 1, at t.
inline Derivatives parabola(const Floats* samples, Floats t) {
  const Floats slope = 0.5f * (samples[2] - samples[0]);
  const Floats second = samples[0] + samples[2] - 2 * samples[1];
  return {samples[1] + t * (slope + 0.5f * t * second), slope + t * second, second};
}

// The DoG's value, gradient and Hessian; s is the layer.
struct Taylor {
  Floats value, x, y, s, xx, yy, ss, xy, xs, ys;
};

inline Taylor expand(const Neighbourhood& dog, Floats x, Floats y, Floats s) {
  Derivatives across[5], down[5];
  quartic_weights(x, across);
  quartic_weights(y, down);
  Floats v[3], vx[3], vy[3], vxx[3], vxy[3], vyy[3];
  for (int layer = 0; layer < 3; ++layer) {
    Floats sums[6] = {};
    for (int row = 0; row < 5; ++row) {
      Derivatives line{};
      for (int column = 0; column < 5; ++column) {
        line.value += across[column].value * dog[layer][row][column];
        line.first += across[column].first * dog[layer][row][column];
        line.second += across[column].second * dog[layer][row][column];
      }
      sums[0] += down[row].value * line.value, sums[1] += down[row].value * line.first;
      sums[2] += down[row].first * line.value, sums[3] += down[row].value * line.second;
      sums[4] += down[row].first * line.first, sums[5] += down[row].second * line.value;
    }
    v[layer] = sums[0], vx[layer] = sums[1], vy[layer] = sums[2];
    vxx[layer] = sums[3], vxy[layer] = sums[4], vyy[layer] = sums[5];
  }
  const Derivatives f = parabola(v, s), fx = parabola(vx, s), fy = parabola(vy, s);
  return {f.value,
          fx.value,
          fy.value,
          f.first,
          parabola(vxx, s).value,
          parabola(vyy, s).value,
          f.second,
          parabola(vxy, s).value,
          fx.first,
          fy.first};
}

inline void gather_dog(const Octave& octave, const int* corners, Neighbourhood& dog) {
  for (int row = 0; row < 5; ++row) {
    for (int column = 0; column < 6; column += 2) {
      const Pixel* pixels = octave.pixels + row * octave.stride + column;
      Shorts finer = (Shorts)gather_pairs(pixels, corners);
      for (int layer = 0; layer < 3; ++layer) {
        pixels += octave.layer_step;
        const Shorts coarser = (Shorts)gather_pairs(pixels, corners);
        dog[layer][row][column] = to_floats(low_half((Ints)(coarser - finer)));
        dog[layer][row][column + 1] = to_floats(high_half((Ints)(coarser - finer)));
        finer = coarser;
      }
    }
  }
}

// Of neighbours with equal values only the first counts, or one blob would be found twice.
inline Ints is_first_of_equals(const Neighbourhood& dog) {
  Ints is_first = splat(-1);
  for (int i = 0; i < 13; ++i) is_first &= dog[i / 9][1 + i / 3 % 3][1 + i % 3] != dog[1][2][2];
  return is_first;
}

inline Floats within_reach(Floats offset) {
  return min(max(offset, splat(-kMaxOffset)), splat(kMaxOffset));
}

}  // namespace

template <Isa>
int refine_extrema(const Octave& octave, const Extremum* extrema, int count, Blob* blobs) {
  int kept = 0;
  for (int first = 0; first < count; first += kLanes) {
    int corners[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      const Extremum& at = extrema[min(first + lane, count - 1)];
      corners[lane] = (at.layer - 1) * octave.layer_step + (at.y - 2) * octave.stride + at.x - 2;
    }
    Neighbourhood dog;
    gather_dog(octave, corners, dog);
    Floats x{}, y{}, s{}, last_step{};
    Taylor d{};
#pragma GCC unroll 1
    for (int step = 0; step < kNewtonSteps; ++step) {
      d = expand(dog, x, y, s);
      const Floats xx = d.yy * d.ss - d.ys * d.ys, xy = d.xs * d.ys - d.xy * d.ss;  // cofactors
      const Floats yy = d.xx * d.ss - d.xs * d.xs, xs = d.xy * d.ys - d.xs * d.yy;
      const Floats ss = d.xx * d.yy - d.xy * d.xy, ys = d.xy * d.xs - d.xx * d.ys;
      const Floats gain = -1 / (d.xx * xx + d.xy * xy + d.xs * xs);
      const Floats dx = gain * (xx * d.x + xy * d.y + xs * d.s);
      const Floats dy = gain * (xy * d.x + yy * d.y + ys * d.s);
      const Floats ds = gain * (xs * d.x + ys * d.y + ss * d.s);
      x = within_reach(x + dx), y = within_reach(y + dy), s = within_reach(s + ds);
      last_step = dx * dx + dy * dy + ds * ds;
    }
    const Floats trace = d.xx + d.yy, determinant = d.xx * d.yy - d.xy * d.xy;
    const Ints is_round =
        kMaxEdgeRatio * trace * trace < (kMaxEdgeRatio + 1) * (kMaxEdgeRatio + 1) * determinant;
    const Ints has_converged =
        (last_step < kMaxLastStep * kMaxLastStep) & (max(max(abs(x), abs(y)), abs(s)) < kMaxOffset);
    const unsigned is_kept = lane_bits(is_round & has_converged & is_first_of_equals(dog));
    const Floats response = abs(d.value) * (1.f / kGreyLevel);
    const Floats roundness = 4 * determinant / (trace * trace);
    for (int lane = 0; lane < min(kLanes, count - first); ++lane) {
      const Extremum& at = extrema[first + lane];
      blobs[kept] = {at.x + x[lane], at.y + y[lane], at.layer + s[lane], response[lane],
                     roundness[lane]};
      kept += is_kept >> lane & 1;
    }
  }
  return kept;
}

template int refine_extrema<kIsa>(const Octave&, const Extremum*, int, Blob*);

}  // namespace ars
