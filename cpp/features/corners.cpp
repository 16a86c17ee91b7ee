#include "features/corners.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "features/harris_kernel.hpp"
#include "features/selection.hpp"

namespace ars {
namespace {

constexpr int kBorder = kCornerPatchRadius + 2;  // a patch's rows are read one pixel too long
constexpr float kWeakestCorner = 2.6f;  // slopes of little more than one grey level a pixel
constexpr float kCrowdingPenalty = 6;   // so high that the cells all but take turns

std::vector<HarrisPeak> find_peaks(GreyImage level, Isa isa) {
  const int stride = (level.width / kMaxLanes + 3) * kMaxLanes;
  std::vector<float> memory(static_cast<std::size_t>(stride) * kHarrisRows);
  const HarrisRows rows{memory.data() + kMaxLanes, level.width, stride};
  std::vector<HarrisPeak> peaks, in_row(stride);
  for (int y = kBorder - kHarrisReach; y < level.height - kBorder + kHarrisReach; ++y) {
    const int count =
        ARS_FOR_ISA(isa, find_harris_peaks)(level.row(y), y, rows, kWeakestCorner, in_row.data());
    if (y < kBorder + kHarrisReach) continue;
    std::copy_if(in_row.begin(), in_row.begin() + count, std::back_inserter(peaks),
                 [&](HarrisPeak p) { return p.x >= kBorder && p.x <= level.width - 1 - kBorder; });
  }
  return peaks;
}

// Each pixel's offset from the centre of a round patch, and zero outside it.
struct Disc {
  static constexpr int kRows = 2 * kCornerPatchRadius + 1, kColumns = kRows + 1;
  std::int16_t x[kRows * kColumns] = {}, y[kRows * kColumns] = {};

  constexpr Disc() {
    for (int i = 0; i < kRows * kColumns; ++i) {
      const int u = i % kColumns - kCornerPatchRadius, v = i / kColumns - kCornerPatchRadius;
      if (4 * (u * u + v * v) <= kRows * kRows) x[i] = u, y[i] = v;
    }
  }
};

float centroid_angle(GreyImage level, int x, int y) {
  static constexpr Disc kDisc;
  std::int16_t patch[Disc::kRows * Disc::kColumns];
  for (int row = 0; row < Disc::kRows; ++row) {
    const std::uint8_t* pixels = level.row(y - kCornerPatchRadius + row) + x - kCornerPatchRadius;
    std::copy_n(pixels, Disc::kColumns, patch + row * Disc::kColumns);
  }
  int moment_x = 0, moment_y = 0;
  for (int i = 0; i < Disc::kRows * Disc::kColumns; ++i) {
    moment_x += patch[i] * kDisc.x[i], moment_y += patch[i] * kDisc.y[i];
  }
  const float angle = std::atan2(static_cast<float>(moment_y), static_cast<float>(moment_x));
  return angle < 0 ? angle + 6.2831853f : angle;
}

}  // namespace

std::vector<Corner> detect_corners(GreyImage level, GreyImage area, int count, Isa isa) {
  if (count < 0 || area.width < level.width || area.height < level.height) {
    throw std::invalid_argument("the count is negative, or the level is larger than its image");
  }
  if (std::min(level.width, level.height) <= 2 * kBorder) return {};
  const std::vector<HarrisPeak> peaks = find_peaks(level, isa);
  const float per_x = 1.f * area.width / level.width, per_y = 1.f * area.height / level.height;
  std::vector<Candidate> candidates;
  candidates.reserve(peaks.size());
  for (const auto [x, y, response] : peaks) {
    const float contrast = std::sqrt(std::sqrt(response));
    candidates.push_back({(x + 0.5f) * per_x - 0.5f, (y + 0.5f) * per_y - 0.5f, contrast});
  }
  std::vector<Corner> corners;
  for (const int index : select_spread(candidates, count, area, kCrowdingPenalty)) {
    const float x = peaks[index].x, y = peaks[index].y;
    corners.push_back({x, y, centroid_angle(level, std::lrint(x), std::lrint(y))});
  }
  return corners;
}

}  // namespace ars
