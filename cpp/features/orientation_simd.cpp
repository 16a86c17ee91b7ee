// A keypoint's orientations: the peaks of a histogram of the gradients around it (Lowe, section 5).
#include "features/patch_sampler.hpp"

namespace ars {
namespace {

constexpr int kBins = 36;
constexpr int kSide = 12;
constexpr float kSpacing = 0.75f;     // sigmas
constexpr float kWindowSigma = 1.5f;  // sigmas
constexpr float kRadius = 0.5f * kSide + 0.1f;
constexpr float kSecondPeakRatio = 0.8f;

using Histogram = Floats[kBins];

// From 0 to kBins, for angles from 0 to 2 pi. A polynomial arctangent, good to 0.04 degrees.
inline Floats direction_in_bins(Gradient gradient) {
  const Floats x = abs(gradient.x), y = abs(gradient.y);
  const Floats t = min(x, y) / (max(x, y) + 1e-10f), square = t * t;
  Floats bins = (kBins / (2 * kPi)) * t * (0.995354f + square * (0.079331f * square - 0.288679f));
  bins = y > x ? kBins / 4.f - bins : bins;
  bins = gradient.x < 0 ? kBins / 2.f - bins : bins;
  return max(gradient.y < 0 ? float{kBins} - bins : bins, Floats{});
}

inline void vote(const PatchSamples<kSide>& samples, const float* window, Histogram& histogram) {
  float votes[kLanes][kBins + 2] = {};
  for (int row = 0; row < kSide - 1; ++row) {
    int bins[kSide - 1][kLanes];
    float lower[kSide - 1][kLanes], upper[kSide - 1][kLanes];
    int count = 0;
    for (int column = 0; column < kSide - 1; ++column) {
      const float u = abs(splat(column + 1 - 0.5f * kSide))[0] + 0.5f;
      const float v = abs(splat(row + 1 - 0.5f * kSide))[0] + 0.5f;
      if (u * u + v * v > kRadius * kRadius) continue;
      const Gradient g = samples.gradient(row, column);
      const Floats weight =
          window[row] * window[column] * sqrt(max(g.x * g.x + g.y * g.y, Floats{}));
      const Floats direction = direction_in_bins(g);
      const Ints bin = truncate(direction);
      const Floats share = weight * (direction - to_floats(bin));
      store(bins[count], bin), store(lower[count], weight - share), store(upper[count], share);
      ++count;
    }
    for (int i = 0; i < count; ++i) {
      for (int lane = 0; lane < kLanes; ++lane) {
        float* pair = votes[lane] + bins[i][lane];
        pair[0] += lower[i][lane], pair[1] += upper[i][lane];
      }
    }
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    votes[lane][0] += votes[lane][kBins], votes[lane][1] += votes[lane][kBins + 1];
    for (int bin = 0; bin < kBins; ++bin) histogram[bin][lane] = votes[lane][bin];
  }
}

inline void smooth(const Histogram& source, Histogram& target) {
  for (int bin = 0; bin < kBins; ++bin) {
    target[bin] = source[(bin + kBins - 1) % kBins] + 2 * source[bin] + source[(bin + 1) % kBins];
  }
}

struct Peak {
  Floats height{}, bin{};
};

inline void find_two_peaks(const Histogram& histogram, Peak& best, Peak& second) {
  for (int bin = 0; bin < kBins; ++bin) {
    const Floats rise = histogram[bin] - histogram[(bin + kBins - 1) % kBins];
    const Floats fall = histogram[bin] - histogram[(bin + 1) % kBins];
    const Floats height = ((rise > 0) & (fall >= 0)) ? histogram[bin] : Floats{};
    const Floats vertex = static_cast<float>(bin) + 0.5f * (rise - fall) / (rise + fall);
    second.bin = height > best.height ? best.bin : height > second.height ? vertex : second.bin;
    second.height = max(second.height, min(best.height, height));
    best.bin = height > best.height ? vertex : best.bin;
    best.height = max(best.height, height);
  }
}

inline Floats radians(Floats bin) {
  return (bin < 0 ? bin + float{kBins} : bin) * (2 * kPi / kBins);
}

}  // namespace

template <Isa>
void find_orientations(const Pixel* space, const Patch* patches, int count, Orientations* found) {
  float window[kSide - 1];
  for (int i = 0; i < kSide - 1; ++i) {
    const float distance = (i + 1 - 0.5f * kSide) * kSpacing / kWindowSigma;
    window[i] = __builtin_expf(-0.5f * distance * distance);
  }
  for (int first = 0; first < count; first += kLanes) {
    Histogram histogram, smoothed;
    vote({space, patches + first, count - first, kSpacing, kRadius}, window, histogram);
    smooth(histogram, smoothed);
    smooth(smoothed, histogram);
    Peak best, second;
    find_two_peaks(histogram, best, second);
    const Ints has_two = second.height > kSecondPeakRatio * best.height;
    const Floats angle1 = radians(best.bin), angle2 = radians(second.bin);
    for (int lane = 0; lane < min(kLanes, count - first); ++lane) {
      found[first + lane] = {has_two[lane] ? 2 : 1, {angle1[lane], angle2[lane]}};
    }
  }
}

template void find_orientations<kIsa>(const Pixel*, const Patch*, int, Orientations*);

}  // namespace ars
