#include "odometry/estimators.hpp"

#include "absolute/estimate.hpp"
#include "estimation/estimate.hpp"
#include "matching/matcher.hpp"
#include "shipped/shipped_prior.hpp"

namespace ars::odometry {
namespace {

constexpr double kFrameRatio = 0.85;  // of the nearest descriptor's distance to the next

// The map's own image plane, in pixels.
struct PlaneImage {
  Camera camera;
  std::vector<Vector2d> pixels;

  PlaneImage(const std::vector<Vector3d>& rays, double pixel) {
    Vector2d half = Vector2d::Ones();
    for (const Vector3d& ray : rays) {
      pixels.push_back(to_plane(ray) / pixel);
      if (pixels.back().cwiseAbs().sum() < 1e6) half = half.cwiseMax(pixels.back().cwiseAbs());
    }
    for (Vector2d& point : pixels) point += half;
    camera.intrinsics << 1 / pixel, 0, half.x(), 0, 1 / pixel, half.y(), 0, 0, 1;
    camera.width = 2 * half.x() + 1, camera.height = 2 * half.y() + 1;
    camera.is_stereographic = true;
  }
};

}  // namespace

Pair relative_pose(const std::vector<Vector3d>& rays1, const std::vector<Vector3d>& rays2,
                   double pixel) {
  if (rays1.size() < kMinTracks) return {};
  const PlaneImage first(rays1, pixel), second(rays2, pixel);
  const MatchTable table{int(rays1.size()), first.pixels[0].data(), second.pixels[0].data()};
  const Estimate found = estimate<ars::Pose>(table, first.camera, second.camera, {}, {});
  Pair pair = Pair::from(found);
  for (std::size_t i = 0; i < rays1.size(); ++i) {
    if (found.inliers[i]) pair.rays1.push_back(rays1[i]), pair.rays2.push_back(rays2[i]);
  }
  return pair;
}

std::vector<char> epipolar_inliers(const RayMatches& matches, double pixel1, double pixel2) {
  if (matches.rays1.size() < kMinTracks) return std::vector<char>(matches.rays1.size());
  const PlaneImage first(matches.rays1, pixel1), second(matches.rays2, pixel2);
  const MatchTable table{int(matches.rays1.size()),
                         first.pixels[0].data(),
                         second.pixels[0].data(),
                         matches.snn_ratios.data(),
                         nullptr,
                         matches.sizes1.data(),
                         matches.sizes2.data()};
  return estimate<ars::Pose>(table, first.camera, second.camera, {nullptr, &shipped_prior(), true},
                             {})
      .inliers;
}

std::optional<Pose> absolute_pose(const std::vector<Vector3d>& rays,
                                  const std::vector<Vector3d>& points, double pixel,
                                  double threshold, int max_iterations) {
  if (rays.size() < kMinTracks) return std::nullopt;
  const PlaneImage image(rays, pixel);
  CorrespondenceTable table;
  table.count = int(rays.size());
  table.points2 = image.pixels[0].data();
  table.points = points[0].data();
  ars::Options options;
  options.threshold = threshold, options.max_iterations = max_iterations;
  const Estimate found = estimate_absolute_pose(table, image.camera, image.camera, {}, options);
  if (!found.rotation || !found.direction) return std::nullopt;
  return Pose{*found.rotation, *found.direction}.inverse();
}

Links match_rows(const DescriptorRows& first, const DescriptorRows& second, double max_ratio,
                 std::vector<double>* snn_ratios) {
  const int length = first.length, most = first.is_binary ? kMaxBinaryLength : kMaxFloatLength;
  const auto [fewer, more] = std::minmax({first.count(), second.count()});
  if (!first.is_like(second) || fewer < int(kMinTracks) || more > kMaxDescriptors ||
      length > most) {
    return {};
  }
  const auto match = [&](const auto& values1, const auto& values2) {
    using Rows = Descriptors<typename std::decay_t<decltype(values1)>::value_type>;
    return match_descriptors(Rows{values1.data(), first.count(), length},
                             Rows{values2.data(), second.count(), length}, best_isa());
  };
  std::vector<DescriptorMatch> matches =
      first.is_binary ? match(first.bytes, second.bytes)
                      : match(std::vector<float>(first.bytes.begin(), first.bytes.end()),
                              std::vector<float>(second.bytes.begin(), second.bytes.end()));
  std::stable_sort(matches.begin(), matches.end(),
                   [](const auto& a, const auto& b) { return a.snn_ratio < b.snn_ratio; });
  Links links;
  for (const auto& [i, j, ratio] : matches) {
    if (ratio > max_ratio) break;
    links.emplace_back(i, j);
    if (snn_ratios) snn_ratios->push_back(ratio);
  }
  return links;
}

Links match_frames(const Frame& first, const Frame& second) {
  return second.ids.empty() ? match_rows(first.descriptors, second.descriptors, kFrameRatio)
                            : match_ids(first.ids, second.ids);
}

}  // namespace ars::odometry
