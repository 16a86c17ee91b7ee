#include "odometry/tracker.hpp"

#include <utility>

#include "odometry/estimators.hpp"

namespace ars::odometry {
namespace {

constexpr std::size_t kGuessSample = 120;  // seeds on which the guesses are compared
constexpr int kSureOfPose = 150;           // established inliers
constexpr double kSearchGate = 4;          // standard deviations
constexpr double kMaxReach = 0.1;          // radians
constexpr double kNearbyBaseline = 0.6;    // of the scene's depth
constexpr double kNearbyCosine = 0.3;      // between the optical axes
constexpr std::size_t kMaxSeeds = 200;     // for the absolute pose
constexpr double kSeedThreshold = 4;       // pixels
constexpr double kPredictionSlack = 0.08;  // radians around a predicted pose

void prefetch(const void* start, int bytes) {
  for (int i = 0; i < bytes; i += 64) __builtin_prefetch(static_cast<const char*>(start) + i);
}

}  // namespace

std::vector<Sighting> Tracker::sightings(const Frame& frame,
                                         const std::vector<Match>& matches) const {
  std::vector<Sighting> result;
  result.reserve(matches.size());
  for (const auto& [keypoint, id, spread] : matches) {
    result.push_back({&window_.landmarks_[Window::slot(id)], &frame.keypoints[keypoint], spread,
                      window_.is_established(Window::slot(id))});
  }
  return result;
}

// With the camera's terms, and the velocity that has led from the last frame to this pose.
Pose Tracker::in_motion(Pose pose, const Frame& frame) const {
  pose = window_.with_terms(pose);
  if (frame.moment.time > window_.last_time_)
    pose.velocity = window_.last_pose_.change_to(pose) / (frame.moment.time - window_.last_time_);
  return pose;
}

// On real images the error grows with both of these ratios, at about these powers.
double Tracker::match_spread(const Frame& frame, int at, int distance) const {
  const double unlike = (double(distance) / frame.unrelated + 0.005) / 0.045;
  const double confusable =
      (std::min(double(distance) / window_.records_[at].distinctness, 2.0) + 0.02) / 0.25;
  return std::pow(unlike, 0.125) * std::pow(confusable, 0.4);
}

// The slots of the landmarks that nearby keyframes have seen. While the pose is sure without them,
// those that are seldom found take turns: they are most of the map, and give few matches.
std::vector<int> Tracker::worth_searching(const Location& location) const {
  const Pose& pose = location.pose;
  Window::KeyframeSet nearby = 0;
  for (int i = 0; i < Window::kMaxKeyframes; ++i) {
    if ((window_.poses_[i].centre - pose.centre).norm() * window_.inverse_depth_ <
            kNearbyBaseline &&
        window_.poses_[i].rotation.col(2).dot(pose.rotation.col(2)) > kNearbyCosine) {
      nearby |= Window::only(i);
    }
  }
  std::vector<char> is_matched(window_.landmarks_.size());
  for (const Match& match : location.inliers) is_matched[Window::slot(match.landmark)] = true;
  const bool is_sure = location.established >= kSureOfPose;
  std::vector<int> slots(window_.landmarks_.size());
  std::size_t count = 0;
  for (int at = 0; at < int(window_.landmarks_.size()); ++at) {
    const Window::Record& record = window_.records_[at];
    const int rarity = (record.expected > 2 * record.found) + (record.expected > 5 * record.found);
    const bool is_its_turn = !is_sure || !((window_.frame_count_ + at) & ((1 << rarity) - 1));
    slots[count] = at;
    const bool is_nearby = window_.observers_[at] & nearby, is_free = !is_matched[at];
    count += is_nearby & is_free & (record.distinctness > 0) & is_its_turn;
  }
  slots.resize(count);
  return slots;
}

// Adds to the location's inliers the latest landmark of each track that it lacks.
void Tracker::find_tracks(const Frame& frame, Location& location) const {
  std::vector<char> is_matched(frame.size());
  for (const Match& match : location.inliers) is_matched[match.keypoint] = true;
  for (std::size_t i = 0; i < frame.ids.size(); ++i) {
    const auto found = window_.tracks_.find(frame.ids[i]);
    if (!is_matched[i] && found != window_.tracks_.end()) {
      location.inliers.push_back({int(i), found->second});
    }
  }
}

// Adds to the location's inliers the landmarks that are found near their projections.
void Tracker::search(const Frame& frame, double slack, Location& location) const {
  if (!frame.ids.empty()) return find_tracks(frame, location);
  if (!window_.can_compare(frame)) return;
  const Pose& pose = location.pose;
  std::vector<Nearest> claims(frame.size());
  for (const Match& match : location.inliers) claims[match.keypoint].best = -1;
  const int limit = static_cast<int>(kMatchShare * frame.unrelated), described = frame.described();
  std::vector<int> distances(window_.landmarks_.size());
  location.in_view.clear();
  const std::vector<int> slots = worth_searching(location);
  for (std::size_t place = 0; place < slots.size(); ++place) {
    const int at = slots[place], coming = slots[std::min(place + 4, slots.size() - 1)];
    prefetch(&window_.landmarks_[coming], sizeof(Landmark));
    prefetch(window_.descriptors_.row(coming), window_.descriptors_.length);
    const Landmark& landmark = window_.landmarks_[at];
    const Vector2d about = project(landmark, pose).head<2>();
    if (!frame.covers(about)) continue;
    location.in_view.push_back(window_.records_[at].id);
    const Projection projection(landmark, pose, about);
    const Vector2d centre = projection.value.head<2>();
    const auto by_state = projection.by_state.topRows<2>();
    Matrix2d covariance = by_state * landmark.covariance * by_state.transpose();
    if (!landmark.is_triangulated) covariance /= 4;  // a guess is vague enough as it is
    const double own = window_.noise_ * window_.records_[at].spread;
    covariance.diagonal().array() +=
        own * own * std::max(1.0, location.error) + std::pow(slack / kSearchGate, 2);
    const Matrix2d information = covariance.inverse();
    const Vector2d reach =
        (kSearchGate * covariance.diagonal().cwiseSqrt()).cwiseMin(kMaxReach + slack);
    if (!reach.allFinite()) continue;
    Nearest nearest;
    frame.each_near(centre, reach, [&](int i) {
      const Vector2d offset = frame.keypoints[i].point - centre;
      if (i >= described || offset.dot(information * offset) > kSearchGate * kSearchGate) return;
      nearest.offer(frame.original[i], frame.descriptors.distance(window_.descriptors_.row(at), i));
    });
    // The wider the search, the more a match must stand out.
    const double share = landmark.is_triangulated && slack < 10 * window_.pixel_ ? 1.5 : 0.6;
    if (nearest.is_match(limit) && nearest.best < share * window_.records_[at].distinctness) {
      distances[at] = nearest.best;
      // Of two landmarks for one keypoint, the triangulated one has more to give.
      claims[nearest.index].offer(at, nearest.best + (landmark.is_triangulated ? 0 : limit));
    }
  }
  for (int i = 0; i < frame.size(); ++i) {
    if (const int at = claims[i].index; at >= 0) {
      location.inliers.push_back(
          {i, window_.records_[at].id, match_spread(frame, at, distances[at])});
    }
  }
}

// Refines the location's pose on its matches, and keeps those that agree.
void Tracker::settle(const Frame& frame, int iterations, Location& location) const {
  const std::vector<Match> matches = std::move(location.inliers);
  location.inliers.clear();
  location.errors.clear();
  location.triangulated = location.established = 0;
  if (matches.size() < kMinMatches) return;
  const std::vector<Sighting> seen = sightings(frame, matches);
  const PoseFit fit = refine_pose(location.pose, seen, window_.noise_, iterations);
  // Blur makes a frame's keypoints worse than the map's.
  location.error = std::min(typical_error(seen, fit.errors) / (-2 * std::log(1 - kTypical)), 4.0);
  const auto has_depth = [](const Sighting& one) { return one.landmark->is_triangulated; };
  if (std::none_of(seen.begin(), seen.end(), has_depth)) location.error = 2;  // nothing tells yet
  location.pose = in_motion(fit.pose, frame);
  location.covariance = std::max(1.0, location.error) * fit.information.inverse();
  for (std::size_t i = 0; i < matches.size(); ++i) {
    if (fit.errors[i] > kOutlier * std::max(1.0, location.error)) continue;
    location.inliers.push_back(matches[i]);
    location.errors.push_back(fit.errors[i]);
    const int at = Window::slot(matches[i].landmark);
    location.triangulated += window_.landmarks_[at].is_triangulated;
    location.established += window_.landmarks_[at].is_triangulated && window_.is_established(at);
  }
}

Location Tracker::locate(const Frame& frame, const std::vector<Pose>& guesses, double slack) const {
  Location location;
  location.pose = in_motion(guesses.front(), frame);
  if (slack > 0) {
    search(frame, slack, location);
  } else {
    std::vector<char> has_keypoint(frame.size()), has_landmark(window_.landmarks_.size());
    for (const Match& match : frame.seeds) {
      if (!window_.find(match.landmark) || has_keypoint[match.keypoint]) continue;
      if (std::exchange(has_landmark[Window::slot(match.landmark)], true)) continue;
      has_keypoint[match.keypoint] = true;
      location.inliers.push_back(match);
      const int at = Window::slot(match.landmark);
      if (window_.can_compare(frame) && window_.records_[at].distinctness &&
          match.keypoint < frame.described()) {
        const int distance = frame.distance(window_.descriptors_.row(at), match.keypoint);
        location.inliers.back().spread = match_spread(frame, at, distance);
      }
    }
  }
  if (location.inliers.size() < kMinMatches)
    return {location.pose, location.covariance, {}, {}, {}};

  // Established landmarks come first, as they are on no passer-by. Those without a depth come
  // last, as they cannot tell the step's length.
  std::vector<Match> established, young, unsure, sample;
  for (const Match& match : location.inliers) {
    const int at = Window::slot(match.landmark);
    (!window_.landmarks_[at].is_triangulated ? unsure
     : window_.is_established(at)            ? established
                                             : young)
        .push_back(match);
  }
  for (const std::vector<Match>* group : {&established, &young, &unsure}) {
    if (2 * sample.size() >= kGuessSample && group == &young) break;
    const std::size_t count = std::min(group->size(), kGuessSample - sample.size());
    for (std::size_t i = 0; i < count; ++i) sample.push_back((*group)[i * group->size() / count]);
  }
  // Guessed depths would only bend a pose that came from two views.
  const bool is_final =
      guesses.size() == 1 && slack == 0 && established.size() + young.size() < kMinInliers;
  const std::vector<Sighting> seen = sightings(frame, sample);
  double least = INFINITY;
  for (const Pose& guess : guesses) {
    const PoseFit fit =
        refine_pose(in_motion(guess, frame), seen, window_.noise_, is_final ? 0 : 12);
    if (fit.cost < least) least = fit.cost, location.pose = in_motion(fit.pose, frame);
  }
  settle(frame, is_final ? 0 : 1, location);
  if (location.inliers.size() < kMinMatches) return location;
  const double position = location.covariance.topLeftCorner<3, 3>().trace();
  const double doubt = std::sqrt(position) * window_.inverse_depth_;
  search(frame, std::clamp(doubt, window_.pixel_, 5 * window_.pixel_), location);
  settle(frame, is_final ? 0 : 4, location);
  return location;
}

std::optional<Pose> Tracker::seeded_pose(const Frame& frame, int max_iterations) const {
  std::vector<Vector3d> rays, points;
  const auto has_point = [&](const Match& seed) { return bool(window_.point(seed.landmark)); };
  const std::size_t count = std::count_if(frame.seeds.begin(), frame.seeds.end(), has_point);
  std::size_t number = 0;
  for (const Match& seed : frame.seeds) {
    if (!has_point(seed) || number++ % (count / (kMaxSeeds + 1) + 1)) continue;
    rays.push_back(to_ray(frame.keypoints[seed.keypoint].point, window_.last_pose()));
    points.push_back(*window_.point(seed.landmark));
  }
  return absolute_pose(rays, points, frame.pixel, kSeedThreshold, max_iterations);
}

std::optional<Location> Tracker::from_pair(const Frame& reference, const Frame& frame,
                                           const Pair& pair) const {
  if (reference.window != window_.number() || !pair.rotation) return std::nullopt;
  const Pose predicted = window_.extrapolated(frame.moment.time);
  Pose step = reference.pose.inverse() * predicted;
  step.rotation = *pair.rotation;
  if (pair.direction) step.centre = *pair.direction * step.centre.norm();
  Location location =
      locate(frame, {reference.pose * step, seeded_pose(frame, 200).value_or(predicted)}, 0);
  if (location.inliers.size() < kMinInliers) return std::nullopt;
  return location;
}

std::optional<Location> Tracker::follow(const Frame& reference, const Frame& frame,
                                        const Pair& pair) const {
  std::optional<Location> location = from_pair(reference, frame, pair);
  // The pair may have followed a moving object, or have failed.
  if (location && 2 * location->established >= window_.established_) return location;
  const std::optional<Location> other = from_prediction(frame, kPredictionSlack);
  return other && (!location || other->established > 1.5 * location->established) ? other
                                                                                  : location;
}

std::optional<Location> Tracker::from_prediction(const Frame& frame, double slack) const {
  Location location =
      locate(frame, {window_.extrapolated(frame.moment.time)}, std::min(slack, kPredictionSlack));
  location.is_seeded = false;
  if (location.triangulated < kMinUnseeded) return std::nullopt;
  return location;
}

}  // namespace ars::odometry
