#include "odometry/keyframe_graph.hpp"

#include "odometry/estimators.hpp"
#include "odometry/tracker.hpp"

namespace ars::odometry {
namespace {

constexpr std::size_t kMaxPlaces = 1000;  // of about 70 kB each; then the oldest gives way
constexpr std::size_t kPlaceLandmarks = 400;
constexpr double kPlaceRatio = 0.9;    // of the nearest descriptor's distance to the next
constexpr double kPlaceThreshold = 4;  // pixels
constexpr int kPlaceIterations = 2000;
constexpr int kMinRecognised = 25;  // inliers with a depth

}  // namespace

void KeyframeGraph::add(Window& window, const Frame& keyframe, const Waypoint& waypoint,
                        double unit) {
  const std::vector<int> chosen = window.hand_on(keyframe, kPlaceLandmarks);
  if (int(chosen.size()) < kMinRecognised) return;
  Place place{waypoint, unit, keyframe.pixel, {}, keyframe.descriptors.no_rows(), {}};
  for (const int i : chosen) {
    const Landmark& landmark = *window.find(keyframe.landmarks[i]);
    const Projection seen(landmark, keyframe.pose, Vector2d::Zero());
    const double variance =
        seen.by_state.row(2).dot(landmark.covariance * seen.by_state.row(2).transpose());
    place.keypoints.push_back(
        {seen.value.head<2>(), keyframe.keypoints[i].spread, seen.value.z(), 1 / variance});
    place.descriptors.append(keyframe.descriptors.row(i));
    place.landmarks.push_back(keyframe.landmarks[i]);
  }
  const auto slot = static_cast<PlaceIndex::Slot>(count_++ % kMaxPlaces);
  if (slot == places_.size()) places_.emplace_back();
  index_.remove(slot, places_[slot].descriptors);
  index_.add(slot, place.descriptors);
  places_[slot] = std::move(place);
}

void KeyframeGraph::drop_segment(std::int64_t segment) {
  for (PlaceIndex::Slot slot = 0; slot < places_.size(); ++slot) {
    if (places_[slot].waypoint.segment != segment) continue;
    index_.remove(slot, places_[slot].descriptors);
    places_[slot] = {};
  }
}

std::optional<Fix> KeyframeGraph::relocalise(Frame& frame, const MapPtr& current,
                                             Initializer& initializer, std::int64_t before_segment,
                                             std::size_t attempts) const {
  std::vector<int> order;
  for (std::size_t i = 0; i < places_.size() && frame.described() >= kMinRecognised; ++i) {
    const Place& place = places_[i];
    if (place.waypoint.segment < before_segment && place.descriptors.is_like(frame.descriptors)) {
      order.push_back(int(i));
    }
  }
  if (order.empty()) return std::nullopt;
  std::vector<double> votes = index_.votes(frame.descriptors, places_.size());
  // Chance gives a place votes in proportion to its size.
  for (const int i : order) votes[i] /= std::sqrt(double(places_[i].keypoints.size()));
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return votes[a] > votes[b]; });
  order.resize(std::min(order.size(), attempts));
  for (const int i : order) {
    if (auto fix = recognise(places_[i], frame, current, initializer)) return fix;
  }
  return std::nullopt;
}

std::optional<Fix> KeyframeGraph::recognise(const Place& place, Frame& frame, const MapPtr& current,
                                            Initializer& initializer) const {
  const Links links = match_rows(place.descriptors, frame.descriptors, kPlaceRatio);
  std::vector<Vector3d> rays, points;
  std::size_t in_window = 0;
  for (const auto& [known, seen] : links) {
    rays.push_back(to_ray(frame.keypoints[seen].point));
    points.push_back(to_ray(place.keypoints[known].point) / place.keypoints[known].inverse_range);
    in_window += current->window.point(place.landmarks[known]).has_value();
  }
  std::optional<Pose> pose =
      absolute_pose(rays, points, frame.pixel, kPlaceThreshold, kPlaceIterations);
  if (!pose) return std::nullopt;

  Fix fix{current, {}, true};
  std::vector<LandmarkId> landmarks = place.landmarks;
  if (2 * in_window < links.size()) {
    Frame origin(place.keypoints, place.descriptors);
    origin.pixel = place.pixel, origin.moment = place.waypoint.moment,
    origin.waypoint = place.waypoint;
    fix.map = initializer.new_map(origin, current.get());
    fix.map->unit = place.unit, fix.map->has_had_depth = true;
    landmarks = origin.landmarks;
  }
  // The frame gets its own seeds back, in case this is not the place.
  std::vector<Match> seeds;
  for (const auto& [known, seen] : links) seeds.push_back({frame.original[seen], landmarks[known]});
  if (fix.map == current) seeds.insert(seeds.end(), frame.seeds.begin(), frame.seeds.end());
  std::swap(seeds, frame.seeds);
  const Tracker tracker(fix.map->window);
  if (fix.map == current) pose = tracker.seeded_pose(frame, kPlaceIterations);
  if (pose) fix.location = tracker.locate(frame, {*pose}, 0);
  std::swap(seeds, frame.seeds);
  if (fix.location.triangulated < kMinRecognised) return std::nullopt;
  fix.location.is_seeded = false;
  return fix;
}

}  // namespace ars::odometry
