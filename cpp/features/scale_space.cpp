// Lowe doubles the image to reach blobs of one pixel's sigma. They are smooth enough for the
// image's own pixels, so here the first octave has finer layers instead, at a quarter of the cost.
#include "features/scale_space.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <cmath>
#include <stdexcept>
#include <string>
#include <thread>

#include "threads/fork_join.hpp"

namespace ars {
namespace {

// Level n has a blur of kFinestSigma * 2^(n / 3) pixels of its octave. The image counts as sharp:
// allowing for a camera's blur leaves aliasing in the finest levels, and costs matches.
constexpr float kFinestSigma = 0.9f;
constexpr int kLevelsPerOctave = 3;
constexpr int kFineLevels = 1;  // those that only the first octave has
constexpr int kLevels = kFineLevels + kLevelsPerOctave + 3;
constexpr int kSmallestSide = 12;
constexpr int kBandRows = 8;
static_assert(kSmallestSide > kMaxBlurRadius);

float level_sigma(float level) { return kFinestSigma * std::exp2(level / kLevelsPerOctave); }
int first_level(int octave) { return octave == 0 ? 0 : kFineLevels; }

// A sampled Gaussian, widened until it has the variance asked for in spite of its cut tails.
BlurKernel gaussian_kernel(double variance) {
  const int radius = static_cast<int>(std::lround(3 * std::sqrt(variance)));
  BlurKernel kernel{std::clamp(radius, 2, kMaxBlurRadius), {}};
  double width = variance, weights[kMaxBlurRadius + 1], total = 1;
  for (int round = 0; round < 8; ++round) {
    double moment = 0;
    total = 1;
    for (int i = 1; i <= kernel.radius; ++i) {
      weights[i] = std::exp(-0.5 * i * i / width);
      total += 2 * weights[i], moment += 2 * weights[i] * i * i;
    }
    width *= variance * total / moment;
  }
  int centre = 1 << 15;
  for (int i = 1; i <= kernel.radius; ++i) {
    kernel.weights[i] = static_cast<std::int16_t>(std::lround((1 << 15) * weights[i] / total));
    centre -= 2 * kernel.weights[i];
  }
  kernel.weights[0] = static_cast<std::int16_t>(centre);
  return kernel;
}

// The blur that makes each level from the one before, and the first from the image.
const BlurKernel& level_kernel(int level) {
  static const auto kernels = [] {
    std::array<BlurKernel, kLevels> all{};
    for (int i = 0; i < kLevels; ++i) {
      const double from = i == 0 ? 0 : level_sigma(i - 1), to = level_sigma(i);
      all[i] = gaussian_kernel(to * to - from * from);
    }
    return all;
  }();
  return kernels[level];
}

}  // namespace

const std::vector<ScaleSpaceBlob>& ScaleSpace::find_blobs(GreyImage image, float threshold,
                                                          int threads, Isa isa) {
  blobs_.clear();
  if (std::min(image.width, image.height) < kSmallestSide) return blobs_;
  lay_out(image.width, image.height, threads);
  // The first thread blurs band after band. The others search behind it, and it joins them last.
  const int count = static_cast<int>(bands_.size());
  std::atomic<int> blurred{0}, searched{0};
  fork_join(threads, [&](int thread) {
    for (int band = 0; thread == 0 && band < count; ++band) {
      blur(bands_[band], image, isa);
      ++blurred;
      if (threads == 1) search(searched++, threshold, workspaces_[0], isa);
    }
    for (int band; (band = searched++) < count;) {
      while (blurred <= band) std::this_thread::yield();
      search(band, threshold, workspaces_[thread], isa);
    }
  });
  for (const auto& found : by_band_) blobs_.insert(blobs_.end(), found.begin(), found.end());
  return blobs_;
}

Patch ScaleSpace::patch(const ScaleSpaceBlob& blob, float angle) const {
  const Octave& octave = octaves_[blob.octave];
  const int origin = static_cast<int>(octave.pixels - pixels()) + blob.layer * octave.layer_step;
  const float scale = 1.f / (1 << blob.octave);
  return {origin,         octave.stride,  octave.width,       octave.height,
          scale * blob.x, scale * blob.y, scale * blob.sigma, angle};
}

void ScaleSpace::lay_out(int width, int height, int threads) {
  // Kernels address the whole scale space by 32-bit indices.
  if ((width + 2. * kRowMultiple) * height * (2 * kLevels) > INT_MAX) {
    throw std::invalid_argument("an image of " + std::to_string(width) + " x " +
                                std::to_string(height) + " pixels is too large for SIFT");
  }
  octaves_.clear();
  bands_.clear();
  std::size_t size = 0;
  for (; std::min(width, height) >= kSmallestSide; ++width /= 2, ++height /= 2) {
    // An odd number of cache lines, so that a column's pixels do not compete for one cache set.
    const int stride = ((width + kRowMultiple - 1) / kRowMultiple | 1) * kRowMultiple;
    const int index = static_cast<int>(octaves_.size()), layers = kLevels - first_level(index);
    for (int top = 0; top < height; top += kBandRows) bands_.push_back({index, top});
    octaves_.push_back({nullptr, width, height, stride, stride * (height | 1), layers});
    size += static_cast<std::size_t>(octaves_.back().layer_step) * layers;
  }
  const std::size_t scratch = 3ul * kLevels * octaves_[0].stride + 2 * kRowMultiple;
  memory_.resize(kRowMultiple + threads * scratch + size);
  const auto address = reinterpret_cast<std::uintptr_t>(memory_.data());
  Pixel* next = memory_.data() + -address / sizeof(Pixel) % kRowMultiple;
  by_band_.resize(bands_.size());
  workspaces_.resize(threads);
  for (Workspace& workspace : workspaces_) {
    workspace.scratch = next + kRowMultiple;
    next = std::fill_n(next, scratch, 0);
  }
  for (Octave& octave : octaves_) {
    octave.pixels = next;
    next += octave.layer_step * octave.layers;
  }
}

void ScaleSpace::blur(Band band, GreyImage image, Isa isa) {
  const int index = band.octave, top = band.top;
  const Octave& octave = octaves_[index];
  const int base = first_level(index), last = octave.layers - 1;
  if (index > 0 && top == 0) {
    const int layer = base + kLevelsPerOctave - first_level(index - 1);
    ARS_FOR_ISA(isa, decimate)(octaves_[index - 1], layer, octave);
  }
  int lead[kLevels] = {};  // the rows by which a layer must be ahead of the last
  for (int layer = last; layer > 0; --layer) {
    lead[layer - 1] = lead[layer] + level_kernel(base + layer).radius;
  }
  const auto begin = [&](int ahead) { return top ? std::min(top + ahead, octave.height) : 0; };
  const auto end = [&](int ahead) { return std::min(top + kBandRows + ahead, octave.height); };
  if (index == 0) {  // the image waits in rows of the last layer that are not yet needed
    const int ahead = lead[0] + level_kernel(0).radius;
    ARS_FOR_ISA(isa, convert_rows)
    (image.pixels, image.stride, octave, last, begin(ahead), end(ahead));
  }
  for (int layer = index == 0 ? 0 : 1; layer <= last; ++layer) {
    ARS_FOR_ISA(isa, blur_rows)
    (octave, layer ? layer - 1 : last, layer, level_kernel(base + layer), begin(lead[layer]),
     end(lead[layer]), workspaces_[0].scratch);
  }
}

void ScaleSpace::search(int band, float threshold, Workspace& workspace, Isa isa) {
  const auto [index, top] = bands_[band];
  const Octave& octave = octaves_[index];
  auto& [scratch, extrema, refined] = workspace;
  const auto least = static_cast<Pixel>(threshold * kGreyLevel);
  const int begin = top - 2;  // refinement reads two rows ahead
  const int end = std::min(begin + kBandRows, octave.height - kExtremumBorder);
  std::size_t count = 0;
  for (int y = std::max(begin, kExtremumBorder); y < end; ++y) {
    const std::size_t room = count + static_cast<std::size_t>(octave.stride) * octave.layers;
    if (extrema.size() < room) extrema.resize(room);
    count += ARS_FOR_ISA(isa, find_extrema)(octave, y, least, scratch, &extrema[count]);
  }
  refined.resize(count);
  refined.resize(ARS_FOR_ISA(isa, refine_extrema)(octave, extrema.data(), static_cast<int>(count),
                                                  refined.data()));
  const float scale = 1 << index;
  by_band_[band].clear();
  for (const Blob& blob : refined) {
    const float sigma = level_sigma(first_level(index) + blob.layer);
    by_band_[band].push_back({scale * blob.x, scale * blob.y, scale * sigma, blob.response,
                              blob.roundness, index, static_cast<int>(blob.layer + 0.5f)});
  }
}

}  // namespace ars
