#include "odometry/initializer.hpp"

#include <utility>

#include "odometry/estimators.hpp"
#include "odometry/tracker.hpp"

namespace ars::odometry {
namespace {

constexpr int kWellTriangulated = 30;  // inliers
// In pixels: parallax that can be seen; that can be triangulated; and beyond which waiting would
// not settle an unsure pose, only lose tracks.
constexpr double kVisibleParallax = 0.5, kMinParallax = 4, kAmpleParallax = 16;

struct TwoViewPose {
  Pose pose;
  bool is_sure, has_parallax;
  bool fits_better;  // than the pose that rests on guessed depths
};

// The pose from the tracks that reach back to a keyframe, once they show parallax.
std::optional<TwoViewPose> two_view_pose(const Window& window, const Frame& frame,
                                         const Location& location, const Predictor& predictor,
                                         bool is_wheeled) {
  std::vector<Match> matches = location.is_seeded ? frame.seeds : std::vector<Match>();
  std::vector<char> is_seeded(frame.size());
  for (const Match& match : matches) is_seeded[match.keypoint] = true;
  for (const Match& match : location.inliers) {
    if (!is_seeded[match.keypoint]) matches.push_back(match);
  }
  const std::vector<int> keyframes = window.covisible(matches);
  if (keyframes.empty()) return std::nullopt;
  const Pose& start = window.pose(keyframes[0]);
  std::vector<Vector3d> rays1, rays2;
  std::vector<double> believed;
  for (const Match& match : matches) {
    const Landmark* landmark = window.find(match.landmark);
    if (!landmark) continue;
    for (const auto& [keyframe, seen] : landmark->observations) {
      if (keyframe != keyframes[0]) continue;
      rays1.push_back(to_ray(seen.point, start));
      rays2.push_back(to_ray(frame.keypoints[match.keypoint].point, start));
      believed.push_back(project(*landmark, start).z());
    }
  }
  const double pixels = parallax(rays1, rays2) / frame.pixel;
  if (pixels < kVisibleParallax) return std::nullopt;
  Pair pair = relative_pose(rays1, rays2, frame.pixel);
  predictor.choose_likelier(pair);
  if (!pair.direction || pair.is_turn(frame.pixel)) return std::nullopt;
  // The length that leaves the scene as deep as the window believes it to be.
  const double nearness = quantile(pair.inverse_ranges(), kSceneQuantile);
  if (!(nearness > 0)) return std::nullopt;
  const double length =
      nearness / std::max(quantile(believed, kSceneQuantile), window.inverse_depth() / 4);
  // Wheels rule out most wrong poses.
  const double needed = (pair.is_sure() ? kMinParallax : kAmpleParallax) / (is_wheeled ? 4 : 1);
  return {{start * Pose{*pair.rotation, length * *pair.direction}, pair.is_sure(), pixels > needed,
           pair.is_much_better_than(start.inverse() * location.pose)}};
}

}  // namespace

bool is_weak(const Frame& frame, const Location& location) {
  return location.triangulated < kWellTriangulated && !frame.has_ranges();
}

MapPtr Initializer::new_map(Frame& origin, const Map* earlier) {
  const Window* before = earlier ? &earlier->window : nullptr;
  // A stereo pair's lenses were fitted together, and their disparities hold only with both.
  const bool measures_lens = options_.scale != Scale::stereo;
  return std::make_shared<Map>(
      Map{Window(origin, before, map_count_++, measures_lens), *origin.waypoint});
}

std::optional<Fix> Initializer::start(Frame& reference, Frame& frame, const Pair& pair,
                                      const Links& links, const Map* earlier,
                                      const Predictor& predictor) {
  if (pair.rays1.size() < kMinInliers) return std::nullopt;
  if (!young_ || reference.window != young_->window.number()) {
    if (options_.is_ranged() && !reference.has_ranges()) return std::nullopt;
    young_ = new_map(reference, earlier);
  }
  const MapPtr map = std::exchange(young_, nullptr);
  map->window.seed(reference, frame, links);
  const std::optional<Location> location = Tracker(map->window).from_pair(reference, frame, pair);
  if (!location) return std::nullopt;
  if (options_.is_ranged()) {
    if (location->triangulated < int(kMinInliers)) return std::nullopt;
    return Fix{map, *location};
  }
  if (pair.direction ||
      two_view_pose(map->window, frame, *location, predictor, options_.is_wheeled())) {
    return Fix{map, *location};
  }
  map->window.accept(frame, *location);
  if (!map->window.needs_keyframe(frame, true)) young_ = map;
  return std::nullopt;
}

void Initializer::strengthen(Fix& fix, const Frame& reference, const Frame& frame, const Pair& pair,
                             const Predictor& predictor) const {
  const Window& window = fix.map->window;
  const auto found = two_view_pose(window, frame, fix.location, predictor, options_.is_wheeled());
  const bool has_no_depth = fix.location.triangulated < int(kMinInliers);
  const auto consider = [&](const Pose& pose, double share) {
    Location other = Tracker(window).locate(frame, {pose}, 0);
    if (other.inliers.size() >= std::max<double>(share * fix.location.inliers.size(), kMinInliers))
      fix.location = other;
  };
  if (found &&
      (found->is_sure || found->fits_better || found->has_parallax || options_.is_wheeled())) {
    consider(found->pose, found->is_sure && has_no_depth ? 0 : kAsGood);
  } else if (!found && has_no_depth && reference.window == window.number() &&
             pair.is_turn(frame.pixel)) {
    // Without depths a shift looks much like a turn, so none is made up without parallax.
    return consider(reference.pose * Pose{*pair.rotation}, kAsGood);
  }
  fix.has_parallax = found && found->has_parallax;
  if (fix.location.triangulated >= int(kMinInliers) || !pair.direction) return;
  if (fix.map->has_had_depth) {
    fix.guess = Guess::few_depths;
  } else if (!found || !found->is_sure) {
    fix.guess = Guess::unsure_direction;
  }
}

}  // namespace ars::odometry
