#include <algorithm>

#include "features/sift.hpp"
#include "library/checks.hpp"
#include "matching/matcher.hpp"

namespace ars_magsac {
namespace {

constexpr int kSmallestSide = 32;  // pixels; smaller images give no features

}  // namespace

Features detect_features(const Image& image, int max_features) {
  check(ImageSize{image.width, image.height});
  require(image.pixels != nullptr, "the image has no pixels");
  const std::size_t width = image.width, stride = image.stride > 0 ? image.stride : width;
  require(stride >= width, "the image's stride must be at least its width");
  require(max_features >= 1 && max_features <= ars::kMaxDescriptors,
          "max_features must be from 1 to " + std::to_string(ars::kMaxDescriptors));
  Features features;
  if (std::min(image.width, image.height) < kSmallestSide) return features;

  const ars::GreyImage grey{image.pixels, image.width, image.height, std::ptrdiff_t(stride)};
  ars::SiftFeatures found = ars::detect_sift(grey, {}, {max_features}, ars::best_isa());
  for (const ars::Keypoint& keypoint : found.keypoints) {
    features.points.emplace_back(keypoint.x, keypoint.y);
    features.scale.push_back(keypoint.size);
    features.angle.push_back(keypoint.angle);
  }
  features.descriptors = std::move(found.descriptors);
  return features;
}

std::vector<IndexMatch> match_indices(const Features& features1, const Features& features2,
                                      double max_snn_ratio) {
  require(max_snn_ratio > 0 && max_snn_ratio <= 1, "max_snn_ratio must be above 0 and at most 1");
  std::vector<IndexMatch> kept;
  if (features1.points.empty() || features2.points.empty()) return kept;
  for (const ars::DescriptorMatch& match : ars::match_descriptors(
           descriptors_of(features1), descriptors_of(features2), ars::best_isa())) {
    if (match.snn_ratio > static_cast<float>(max_snn_ratio)) continue;
    kept.push_back({match.index1, match.index2, match.snn_ratio});
  }
  return kept;
}

Matches match_features(const Features& features1, const Features& features2, double max_snn_ratio) {
  Matches matches;
  for (const auto& [first, second, ratio] : match_indices(features1, features2, max_snn_ratio)) {
    matches.points1.push_back(features1.points[first]);
    matches.points2.push_back(features2.points[second]);
    matches.snn_ratio.push_back(ratio);
    if (!features1.scale.empty() && !features2.scale.empty()) {
      matches.scale1.push_back(features1.scale[first]);
      matches.scale2.push_back(features2.scale[second]);
    }
    if (!features1.angle.empty() && !features2.angle.empty()) {
      matches.angle1.push_back(features1.angle[first]);
      matches.angle2.push_back(features2.angle[second]);
    }
  }
  return matches;
}

}  // namespace ars_magsac
