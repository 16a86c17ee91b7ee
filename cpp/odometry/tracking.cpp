// The half of LocalMap that every frame runs.
#include <utility>

#include "odometry/local_map.hpp"

namespace ars::odometry {
namespace {

constexpr std::size_t kGuessSample = 120;  // seeds on which the guesses are compared
constexpr std::size_t kMinMatches = 6, kMinTriangulated = 10;
constexpr int kEstablished = 3;                      // frames that have found a landmark
constexpr int kSureOfPose = 150;                     // established inliers
constexpr double kSearchGate = 4;                    // standard deviations
constexpr double kMaxReach = 0.1;                    // radians
constexpr double kNearbyBaseline = 0.6;              // of the scene's depth
constexpr double kNearbyCosine = 0.3;                // between the optical axes
constexpr double kMinNoise = 0.15, kMaxNoise = 2.0;  // pixels

void prefetch(const void* start, int bytes) {
  for (int i = 0; i < bytes; i += 64) __builtin_prefetch(static_cast<const char*>(start) + i);
}

}  // namespace

const Landmark* LocalMap::find(LandmarkId id) const {
  const bool is_there = id >= 0 && slot(id) < int(records_.size()) && records_[slot(id)].id == id;
  return is_there ? &landmarks_[slot(id)] : nullptr;
}

bool LocalMap::is_established(int at) const { return records_[at].found >= kEstablished; }

bool LocalMap::can_compare(const Frame& frame) const {
  return frame.described() && frame.descriptors.length == descriptors_.length &&
         frame.descriptors.is_binary == descriptors_.is_binary;
}

void LocalMap::seed(Frame& reference, Frame& frame,
                    const std::vector<std::pair<int, int>>& matches) {
  int keyframe = -1;
  for (int i = 0; i < kMaxKeyframes && reference.keyframe_number >= 0; ++i) {
    if (keyframes_[i].number == reference.keyframe_number) keyframe = i;
  }
  frame.seeds.clear();
  frame.verified.clear();
  for (const auto& [first, second] : matches) {
    // Without features, a keyframe's keypoints become known only as later pairs name them.
    if (keyframe >= 0 && reference.landmarks[first] == kNoLandmark) {
      create(reference, first, keyframe);
    }
    frame.verified.push_back(second);
    const LandmarkId id = reference.landmarks[first];
    if (find(id)) frame.seeds.push_back({second, id});
  }
}

std::vector<Sighting> LocalMap::sightings(const Frame& frame,
                                          const std::vector<Match>& matches) const {
  std::vector<Sighting> result;
  result.reserve(matches.size());
  for (const auto& [keypoint, id, spread] : matches) {
    result.push_back(
        {&landmarks_[slot(id)], &frame.keypoints[keypoint], spread, is_established(slot(id))});
  }
  return result;
}

// With the readout, and the velocity that has led from the last frame to this pose.
Pose LocalMap::in_motion(Pose pose, const Frame& frame) const {
  pose.readout = readout();
  if (frame.time > last_time_)
    pose.velocity = last_pose_.change_to(pose) / (frame.time - last_time_);
  return pose;
}

// On real images the error grows with both of these ratios, at about these powers.
double LocalMap::match_spread(const Frame& frame, int at, int distance) const {
  const double unlike = (double(distance) / frame.unrelated + 0.005) / 0.045;
  const double confusable =
      (std::min(double(distance) / records_[at].distinctness, 2.0) + 0.02) / 0.25;
  return std::pow(unlike, 0.125) * std::pow(confusable, 0.4);
}

// The slots of the landmarks that nearby keyframes have seen. While the pose is sure without them,
// those that are seldom found take turns: they are most of the map, and give few matches.
std::vector<int> LocalMap::worth_searching(const Location& location) const {
  const Pose& pose = location.pose;
  KeyframeSet nearby = 0;
  for (int i = 0; i < kMaxKeyframes; ++i) {
    if ((poses_[i].centre - pose.centre).norm() * inverse_depth_ < kNearbyBaseline &&
        poses_[i].rotation.col(2).dot(pose.rotation.col(2)) > kNearbyCosine) {
      nearby |= only(i);
    }
  }
  std::vector<char> is_matched(landmarks_.size());
  for (const Match& match : location.inliers) is_matched[slot(match.landmark)] = true;
  const bool is_sure = location.established >= kSureOfPose;
  std::vector<int> slots(landmarks_.size());
  std::size_t count = 0;
  for (int at = 0; at < int(landmarks_.size()); ++at) {
    const Record& record = records_[at];
    const int rarity = (record.expected > 2 * record.found) + (record.expected > 5 * record.found);
    const bool is_its_turn = !is_sure || !((frame_count_ + at) & ((1 << rarity) - 1));
    slots[count] = at;
    count +=
        bool(observers_[at] & nearby) & !is_matched[at] & (record.distinctness > 0) & is_its_turn;
  }
  slots.resize(count);
  return slots;
}

// Adds to the location's inliers the landmarks that are found near their projections.
void LocalMap::search(const Frame& frame, double slack, Location& location) const {
  if (!can_compare(frame)) return;
  const Pose& pose = location.pose;
  std::vector<Nearest> claims(frame.size());
  for (const Match& match : location.inliers) claims[match.keypoint].best = -1;
  const int limit = static_cast<int>(kMatchShare * frame.unrelated), described = frame.described();
  std::vector<int> distances(landmarks_.size());
  location.in_view.clear();
  const std::vector<int> slots = worth_searching(location);
  for (std::size_t place = 0; place < slots.size(); ++place) {
    const int at = slots[place], coming = slots[std::min(place + 4, slots.size() - 1)];
    prefetch(&landmarks_[coming], sizeof(Landmark));
    prefetch(descriptors_.row(coming), descriptors_.length);
    const Landmark& landmark = landmarks_[at];
    const Vector2d about = project(landmark, pose).head<2>();
    if (!frame.covers(about)) continue;
    location.in_view.push_back(records_[at].id);
    const Projection projection(landmark, pose, about);
    const Vector2d centre = projection.value.head<2>();
    const auto by_state = projection.by_state.topRows<2>();
    Matrix2d covariance = by_state * landmark.covariance * by_state.transpose();
    if (!landmark.is_triangulated) covariance /= 4;  // a guess is vague enough as it is
    const double own = noise_ * records_[at].spread;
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
      nearest.offer(frame.original[i], frame.descriptors.distance(descriptors_.row(at), i));
    });
    // The wider the search, the more a match must stand out.
    const double share = landmark.is_triangulated && slack < 10 * pixel_ ? 1.5 : 0.6;
    if (nearest.is_match(limit) && nearest.best < share * records_[at].distinctness) {
      distances[at] = nearest.best;
      // Of two landmarks for one keypoint, the triangulated one has more to give.
      claims[nearest.index].offer(at, nearest.best + (landmark.is_triangulated ? 0 : limit));
    }
  }
  for (int i = 0; i < frame.size(); ++i) {
    if (const int at = claims[i].index; at >= 0) {
      location.inliers.push_back({i, records_[at].id, match_spread(frame, at, distances[at])});
    }
  }
}

// Refines the location's pose on its matches, and keeps those that agree.
void LocalMap::settle(const Frame& frame, int iterations, Location& location) const {
  const std::vector<Match> matches = std::move(location.inliers);
  location.inliers.clear();
  location.errors.clear();
  location.triangulated = location.established = 0;
  if (matches.size() < kMinMatches) return;
  const std::vector<Sighting> seen = sightings(frame, matches);
  const PoseFit fit = refine_pose(location.pose, seen, noise_, iterations);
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
    const int at = slot(matches[i].landmark);
    location.triangulated += landmarks_[at].is_triangulated;
    location.established += landmarks_[at].is_triangulated && is_established(at);
  }
}

Location LocalMap::locate(const Frame& frame, const std::vector<Pose>& guesses,
                          double slack) const {
  Location location;
  location.pose = in_motion(guesses.front(), frame);
  if (slack > 0) {
    search(frame, slack, location);
  } else {
    std::vector<char> has_keypoint(frame.size()), has_landmark(landmarks_.size());
    for (const Match& match : frame.seeds) {
      if (!find(match.landmark) || has_keypoint[match.keypoint]) continue;
      if (std::exchange(has_landmark[slot(match.landmark)], true)) continue;
      has_keypoint[match.keypoint] = true;
      location.inliers.push_back(match);
      const int at = slot(match.landmark);
      if (can_compare(frame) && records_[at].distinctness && match.keypoint < frame.described()) {
        const int distance = frame.distance(descriptors_.row(at), match.keypoint);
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
    const int at = slot(match.landmark);
    (!landmarks_[at].is_triangulated ? unsure
     : is_established(at)            ? established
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
      guesses.size() == 1 && slack == 0 && established.size() + young.size() < kMinTriangulated;
  const std::vector<Sighting> seen = sightings(frame, sample);
  double least = INFINITY;
  for (const Pose& guess : guesses) {
    const PoseFit fit = refine_pose(in_motion(guess, frame), seen, noise_, is_final ? 0 : 12);
    if (fit.cost < least) least = fit.cost, location.pose = in_motion(fit.pose, frame);
  }
  settle(frame, is_final ? 0 : 1, location);
  if (location.inliers.size() < kMinMatches) return location;
  const double position = location.covariance.topLeftCorner<3, 3>().trace();
  const double doubt = std::sqrt(position) * inverse_depth_;
  search(frame, std::clamp(doubt, pixel_, 5 * pixel_), location);
  settle(frame, is_final ? 0 : 4, location);
  return location;
}

void LocalMap::accept(Frame& frame, const Location& location) {
  frame.pose = location.pose;
  if (last_keyframe_ >= 0) {  // its velocity can now be a central difference
    Vector6d& velocity = poses_[last_keyframe_].velocity;
    velocity += (frame_count_ ? 0.5 : 1.0) * (frame.pose.velocity - velocity);
  }
  last_pose_ = frame.pose, last_time_ = frame.time, last_keyframe_ = -1;
  for (const LandmarkId id : location.in_view) {
    if (find(id)) ++records_[slot(id)].expected;
  }
  std::vector<double> inverse_ranges;
  for (std::size_t i = 0; i < location.inliers.size(); ++i) {
    const auto& [keypoint, id, spread] = location.inliers[i];
    const Landmark* landmark = find(id);
    if (!landmark || keypoint >= frame.size()) continue;
    frame.landmarks[keypoint] = id;
    frame.keypoints[keypoint].spread *= spread;
    Record& record = records_[slot(id)];
    if (landmark->is_triangulated) {
      // The posterior of the landmark's own variance, from an inverse gamma prior.
      double& own = landmarks_[slot(id)].spread;
      record.misfit =
          0.95 * record.misfit + own * own * location.errors[i] / 2 / std::max(location.error, 1.0);
      record.fits = 0.95 * record.fits + 1;
      own = std::sqrt((3 + record.misfit) / (3 + record.fits));
    }
    if (++record.found > 1000) record.found /= 2, record.expected /= 2;
    if (landmark->is_triangulated) inverse_ranges.push_back(project(*landmark, frame.pose).z());
  }
  // Until there is depth the pose may be wrong, and must not end the tracks that contradict it.
  if (inverse_ranges.size() < 20) {
    std::vector<char> is_taken(landmarks_.size());
    for (const Match& match : location.inliers) is_taken[slot(match.landmark)] = true;
    for (const auto& [keypoint, id, spread] : frame.seeds) {
      if (!find(id) || frame.landmarks[keypoint] != kNoLandmark) continue;
      if (!std::exchange(is_taken[slot(id)], true)) frame.landmarks[keypoint] = id;
    }
  } else {
    const double typical = quantile(inverse_ranges, kSceneQuantile);
    if (typical > 0) inverse_depth_ = typical;
    noise_ =
        std::clamp(noise_ * std::pow(location.error, 0.1), kMinNoise * pixel_, kMaxNoise * pixel_);
  }
  ++frame_count_;
  std::vector<int> useful = covisible(location.inliers);
  useful.resize(std::min<std::size_t>(useful.size(), 5));
  for (const int keyframe : useful) keyframes_[keyframe].last_useful = frame_count_;
}

std::vector<int> LocalMap::covisible(const std::vector<Match>& matches) const {
  std::vector<int> shared(kMaxKeyframes), order;
  for (const Match& match : matches) {
    if (const Landmark* landmark = find(match.landmark)) {
      for (const Observation& observation : landmark->observations) ++shared[observation.keyframe];
    }
  }
  for (const int keyframe : keyframes()) {
    if (shared[keyframe] >= int(kMinMatches)) order.push_back(keyframe);
  }
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return shared[a] > shared[b]; });
  return order;
}

}  // namespace ars::odometry
