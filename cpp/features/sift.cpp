#include "features/sift.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "features/scale_space.hpp"
#include "features/selection.hpp"
#include "threads/fork_join.hpp"

namespace ars {
namespace {

// The weakest blob, in grey levels of the DoG: about what a sensor's noise gives. It is a tenth of
// OpenCV's, so that dim, blurred and plain scenes fill their budget too.
constexpr float kThreshold = 0.35f;
constexpr float kCrowdingPenalty = 0.6f;
constexpr int kChunk = 8 * kMaxLanes;  // patches that a thread takes at a time

void check(GreyImage image, GreyImage mask, const SiftOptions& options) {
  if (options.max_features < 1) throw std::invalid_argument("max_features must be positive");
  if (!image.pixels || image.width < 1 || image.height < 1) {
    throw std::invalid_argument("the image is empty");
  }
  if (mask.pixels && (mask.width != image.width || mask.height != image.height)) {
    throw std::invalid_argument("the mask must have the image's size");
  }
  if (image.stride < image.width || (mask.pixels && mask.stride < mask.width)) {
    throw std::invalid_argument("a stride must be at least the image's width");
  }
}

// Noise moves a blob less if it is round.
float strength(const ScaleSpaceBlob& blob) {
  return blob.response * std::sqrt(std::sqrt(blob.roundness));
}

std::vector<int> select_blobs(const std::vector<ScaleSpaceBlob>& blobs, GreyImage area, int count) {
  std::vector<Candidate> candidates;
  candidates.reserve(blobs.size());
  for (const auto& blob : blobs) candidates.push_back({blob.x, blob.y, strength(blob)});
  return select_spread(candidates, count, area, kCrowdingPenalty);
}

}  // namespace

SiftFeatures detect_sift(GreyImage image, GreyImage mask, const SiftOptions& options, Isa isa) {
  check(image, mask, options);
  thread_local ScaleSpace space;  // fresh memory would cost more in page faults than the detection
  const int threads = std::clamp(options.threads, 1, kMaxThreads);
  const std::vector<ScaleSpaceBlob>& blobs = space.find_blobs(image, kThreshold, threads, isa);
  const std::vector<int> ranking = select_blobs(
      blobs, {mask.pixels, image.width, image.height, mask.stride}, options.max_features);
  if (ranking.empty()) return {};

  // Patches are visited in the order of the blobs, which is that of their pixels in memory.
  std::vector<int> slots(blobs.size(), -1);
  for (const int blob : ranking) slots[blob] = 0;
  std::vector<Patch> upright;
  for (std::size_t blob = 0; blob < blobs.size(); ++blob) {
    if (slots[blob] < 0) continue;
    slots[blob] = static_cast<int>(upright.size());
    upright.push_back(space.patch(blobs[blob], 0));
  }
  std::vector<Orientations> orientations(upright.size());
  const Pixel* pixels = space.pixels();
  for_each_chunk(static_cast<int>(upright.size()), kChunk, threads, [&](int begin, int end) {
    ARS_FOR_ISA(isa, find_orientations)(pixels, &upright[begin], end - begin, &orientations[begin]);
  });

  // Each orientation makes a keypoint, until there are enough.
  SiftFeatures features;
  std::vector<int> first_rows(upright.size());
  for (const int index : ranking) {
    const ScaleSpaceBlob& blob = blobs[index];
    Orientations& found = orientations[slots[index]];
    const int row = first_rows[slots[index]] = static_cast<int>(features.keypoints.size());
    found.count = std::min(found.count, options.max_features - row);
    for (int i = 0; i < found.count; ++i) {
      features.keypoints.push_back({blob.x, blob.y, 2 * blob.sigma, found.angles[i]});
    }
  }

  std::vector<Patch> turned;
  std::vector<int> rows;
  for (std::size_t slot = 0; slot < upright.size(); ++slot) {
    for (int i = 0; i < orientations[slot].count; ++i) {
      turned.push_back(upright[slot]);
      turned.back().angle = orientations[slot].angles[i];
      rows.push_back(first_rows[slot] + i);
    }
  }
  features.descriptors.resize(rows.size() * kSiftLength);
  for_each_chunk(static_cast<int>(rows.size()), kChunk, threads, [&](int begin, int end) {
    ARS_FOR_ISA(isa, describe_patches)
    (pixels, &turned[begin], &rows[begin], end - begin, options.root, features.descriptors.data());
  });
  return features;
}

}  // namespace ars
