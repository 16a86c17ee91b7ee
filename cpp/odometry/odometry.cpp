#include "odometry/odometry.hpp"

#include <utility>

#include "odometry/estimators.hpp"
#include "odometry/second_motion.hpp"
#include "odometry/tracker.hpp"

namespace ars::odometry {
namespace {

constexpr int kWellEstablished = 100;  // inliers, with which the pose need not wait for the mapping
constexpr int kMaxContradictions = 2;  // in a row, after which a new map starts
constexpr double kSameDirection = 0.94, kOtherDirection = 0.7;  // cosines
// A reference with a smaller share in a weak map becomes a keyframe.
constexpr double kMappedLinks = 0.6;
constexpr double kSameRotation = 0.025;  // radians; a rolling shutter alone can bend a pair by less
constexpr double kMaxRangeError = 0.25, kTellingRange = 10;  // the second in standard deviations
constexpr std::size_t kVouching = 60;  // inliers of a sure pair, which needs no prediction
constexpr double kBridged =
    0.04;  // seconds: video that is stretched to 25 Hz or more repeats single frames
constexpr double kContestedFor = 1;              // seconds
constexpr double kLeap = 3, kLeastLeap = 0.005;  // times the last step, and radians
constexpr std::size_t kLostAttempts = 3;         // places that are tried for a frame without a pose
constexpr int kSearchInterval = 4;           // frames between attempts, while a later map serves
constexpr std::size_t kKeptDepths = 4;       // a front end holds three frames at most
constexpr double kMaxLandmarkSpread = 0.05;  // of a landmark's range, for it to be shown

// Whether the pair's own pose is another than this step, and fits its matches far better.
std::optional<bool> contradicts(const Pair& pair, const Pose& step, bool is_young) {
  if (!pair.is_sure()) return std::nullopt;
  const double cosine = step.centre.normalized().dot(*pair.direction);
  if (cosine > kSameDirection) return false;
  const bool is_other = angle_between(step.rotation, *pair.rotation) > kSameRotation ||
                        (is_young && cosine < kOtherDirection);
  if (!is_other) return std::nullopt;
  return pair.is_much_better_than(step) ? std::optional(true) : std::nullopt;
}

// The median of how far the inliers' measured ranges are from the window's, as a log ratio.
double range_error(const Window& window, const Frame& frame, const Location& location) {
  std::vector<double> errors;
  for (const Match& match : location.inliers) {
    const Keypoint& seen = frame.keypoints[match.keypoint];
    const auto point = window.point(match.landmark);
    if (point && seen.inverse_range * std::sqrt(seen.range_weight) > kTellingRange) {
      errors.push_back(std::log(seen.inverse_range * (*point - location.pose.centre).norm()));
    }
  }
  return int(errors.size()) < kMinRanges ? 0 : std::abs(quantile(errors, 0.5));
}

}  // namespace

Odometry::Odometry(const Options& options)
    : options_(options),
      front_end_(options.min_parallax),
      predictor_(options),
      initializer_(options),
      reporter_(options) {}

void Odometry::reset() {
  Odometer kept = std::move(predictor_.odometer);
  std::optional<Inertial> inertial = std::move(predictor_.inertial);
  *this = Odometry(options_);
  if (inertial) predictor_.inertial->log = std::move(inertial->log);
  predictor_.odometer = std::move(kept);
}

State Odometry::track(Capture capture) {
  const FramePtr frame = make_frame(capture, options_.scale);
  const auto guide = [&](std::int64_t since) {
    return expected_turn(since, frame->moment.stamp_ns);
  };
  auto [reference, pair] =
      front_end_.add(std::move(capture), frame, guide).value_or(FrontEnd::Paired());
  return track(frame, reference, std::move(pair));
}

State Odometry::track(const FramePtr& frame, const FramePtr& reference, Pair pair) {
  finish_mapping();
  Evidence evidence{pair.status};
  if (reference && !reference->waypoint) place_reference(reference, evidence);
  frame->moment = clock_.tick(frame->moment.stamp_ns);
  if (predictor_.inertial) guide_by_imu(*frame);
  if (!reporter_.has_begun()) return reporter_.begin(*(last_ = frame), evidence, predictor_);
  Sight sight{reference ? reference : last_, frame, std::move(pair)};
  if (!sight.reference->has_features)
    sight.reference->pixel = frame->pixel;  // it may have no camera
  sight.pair.normalise();
  sight.links = link(sight.pair, *sight.reference, *frame);
  release_depth(frame, reference);
  if (frame->repeats(*last_)) return skip_repeat(frame, evidence);
  if (frame->has_depth && frame->moment.time > contested_until_ &&
      depth_check_.disagrees(*sight.reference, *frame, sight.links)) {
    frame->set_ranges_aside(Fault::depth_disagrees);
  }
  evidence.fault = frame->fault;

  std::optional<Fix> fix = follow_map(sight, evidence);
  prefer_static_world(sight, fix, evidence);
  refuse_twin(sight, fix);
  const std::size_t inliers = sight.pair.rays1.size();
  const bool is_doubtful = sight.is_implausible || sight.pair.status == Status::ambiguous ||
                           (!fix && predictor_.carries(last_->moment, frame->moment));
  const bool has_pair = sight.pair.rotation && !(is_doubtful && plausibility_.are_few(inliers));
  // A map that has just been refuted would only be found again.
  const bool is_lost = !fix && !evidence.is_contested && !evidence.contradicts_ranges;
  if (auto earlier = relocalise(*frame, is_lost)) fix = std::move(earlier);
  if (!fix && has_pair) {
    fix = initializer_.start(*sight.reference, *frame, sight.pair, sight.links, map_.get(),
                             predictor_);
  }
  last_ = frame;
  if (fix) {
    if (is_weak(*frame, fix->location)) strengthen(*fix, sight);
    accept(*fix, sight, evidence);
    note_view(sight, &*fix);
    return reporter_.in_map(*fix, *frame, evidence, predictor_);
  }
  plausibility_.learn(frame->moment, inliers, nullptr, nullptr);
  if (!has_pair) return reporter_.coast(*frame, evidence, predictor_);
  note_view(sight, nullptr);
  if (map_) evidence.pose = Guess::pair_alone;
  return reporter_.along_pair(sight.pair, *sight.reference, *frame, evidence, predictor_);
}

// A reference that no pair has led to: the first, or one whose pair was dropped on its way.
void Odometry::place_reference(const FramePtr& reference, Evidence& evidence) {
  if (const auto moment = clock_.earlier(reference->moment.stamp_ns)) {
    reference->moment = *moment;
    reference->waypoint = reporter_.coasted(*moment, predictor_);
    evidence.is_reference_guessed = true;
    return;
  }
  const int epoch = last_ ? last_->moment.epoch : 0;
  const std::int64_t segment = last_ ? reporter_.segment() : 0;
  const double usual_shift = last_shift_;
  std::vector<Vector3d> rays1, rays2;
  for (const auto& [i, j] : last_ ? match_frames(*last_, *reference) : Links()) {
    rays1.push_back(to_ray(last_->keypoints[i].point));
    rays2.push_back(to_ray(reference->keypoints[j].point));
  }
  const State state = track(reference, nullptr, relative_pose(rays1, rays2, reference->pixel));
  finish_mapping();
  evidence.is_reference_guessed = reporter_.segment() > segment;
  evidence.has_clock_stepped = reference->moment.epoch != epoch;
  // A recording that starts over may be followed all the way back.
  const bool has_leapt =
      evidence.has_clock_stepped && last_shift_ > kLeap * usual_shift + kLeastLeap;
  evidence.has_jumped =
      !evidence.is_reference_guessed && (has_leapt || state.verdict.tracking == Tracking::lost);
}

// The image shows where the camera was, not where it is. As a reference, it is the original.
State Odometry::skip_repeat(const FramePtr& frame, Evidence evidence) {
  evidence.is_repeat = true;
  evidence.is_bridged = frame->moment.time - last_->moment.time < kBridged;
  const State state = reporter_.coast(*frame, evidence, predictor_);
  *frame = *last_;
  return state;
}

void Odometry::prefer_static_world(Sight& sight, std::optional<Fix>& fix, Evidence& evidence) {
  if (map_ && !map_->is_young()) return;
  std::vector<int> followed;
  for (const auto& [before, after] : sight.links) followed.push_back(after);
  auto second =
      find_second_motion(*last_, *sight.frame, fix ? fix->location.keypoints() : followed);
  evidence.is_contested |= second.has_value();
  if (!second || !second->is_wider) return;
  Sight other{last_, sight.frame, std::move(second->pair), {}, true};
  other.links = link(other.pair, *last_, *sight.frame);
  std::optional<Fix> wider = follow_map(other, evidence);
  if (wider || !fix) {
    sight = std::move(other), fix = std::move(wider);
  } else {  // the map does not bear it out
    map_->window.seed(*sight.reference, *sight.frame, sight.links);
  }
}

std::optional<Fix> Odometry::follow_map(Sight& sight, Evidence& evidence) {
  predictor_.note_heading(sight.pair);
  predictor_.choose_likelier(sight.pair);
  if (!map_) return std::nullopt;
  Window& window = map_->window;
  Frame &reference = *sight.reference, &frame = *sight.frame;
  window.seed(reference, frame, sight.links);
  // After a turn on the spot, the first step's tracks are all that can be triangulated.
  if (map_->lacks_depth && sight.pair.is_sure() && reference.window == window.number() &&
      reference.keyframe_number < 0 && frame.seeds.size() < kMappedLinks * sight.links.size() &&
      sight.reference == last_) {
    window.add_keyframe(reference);
    window.seed(reference, frame, sight.links);
  }
  const Tracker tracker(window);
  std::optional<Location> location;
  if (sight.is_second_motion) location = tracker.from_pair(reference, frame, sight.pair);
  if (!location) location = tracker.follow(reference, frame, sight.pair);
  const double time = frame.moment.time;
  const bool is_vouched_for =
      location && location->is_seeded && sight.pair.is_sure() && sight.links.size() >= kVouching;
  if (location && !is_vouched_for && !plausibility_.allows(window, *location, time)) {
    sight.is_implausible = true;
    location = tracker.from_prediction(frame, plausibility_.reach(window, time));
    if (location && !plausibility_.allows(window, *location, time)) return std::nullopt;
  }
  if (!location || is_refuted(sight, *location, evidence)) return std::nullopt;
  return Fix{map_, std::move(*location)};
}

// Landmarks that were triangulated from a wrong pose go on to confirm wrong poses.
bool Odometry::is_refuted(const Sight& sight, const Location& location, Evidence& evidence) {
  Map& map = *map_;
  std::optional<bool> verdict;
  map.has_missed_ranges |= !sight.frame->has_ranges();
  if (sight.frame->has_ranges()) {
    // Only a map that has gone without ranges can be the one at fault.
    evidence.contradicts_ranges = range_error(map.window, *sight.frame, location) > kMaxRangeError;
    if (evidence.contradicts_ranges) return map.has_missed_ranges;
    verdict = map.has_missed_ranges = false;
  } else if (sight.reference->window == map.window.number() &&
             (location.is_seeded || map.is_young())) {
    verdict =
        contradicts(sight.pair, sight.reference->pose.inverse() * location.pose, map.is_young());
  }
  if (!verdict && !map.is_young()) return false;
  if (verdict.value_or(false)) {
    evidence.is_contested = true;
    return ++map.contradictions >= kMaxContradictions;
  }
  if (verdict) map.contradictions = 0;
  if (map.is_young() && (verdict || map.window.last_was_keyframe())) {
    map.confirmations += is_wide(*sight.frame, location.keypoints());
  }
  return false;
}

// Without a pose, among all places. With one, among those that a loss has cut off.
std::optional<Fix> Odometry::relocalise(Frame& frame, bool is_lost) {
  const bool is_due = is_lost || ++frame_count_ % kSearchInterval == 0;
  if (!map_ || !options_.relocalise || !is_due) return std::nullopt;
  const std::int64_t segment = map_->origin.segment;
  auto fix = graph_.relocalise(frame, map_, initializer_, is_lost ? INT64_MAX : segment,
                               is_lost ? kLostAttempts : 1);
  if (!fix || reporter_.is_out_of_reach(*fix, frame.moment, predictor_)) return std::nullopt;
  if (fix->map == map_ && !plausibility_.allows(map_->window, fix->location, frame.moment.time))
    return std::nullopt;
  if (fix->map->origin.segment < segment) graph_.drop_segment(segment);
  fix->location.pose.velocity.setZero();
  return fix;
}

// With few depths the step's length is a guess, and the search by projection misses the landmarks
// that would tell it. Their descriptors may not.
void Odometry::strengthen(Fix& fix, const Sight& sight) {
  if (fix.map == map_ && map_->has_had_depth && sight.pair.is_sure()) {
    const auto known =
        graph_.relocalise(*sight.frame, map_, initializer_, INT64_MAX, kLostAttempts);
    if (known && known->map == map_ &&
        known->location.inliers.size() >= kAsGood * fix.location.inliers.size()) {
      fix.location = known->location, fix.has_parallax = true;
      return;
    }
  }
  initializer_.strengthen(fix, *sight.reference, *sight.frame, sight.pair, predictor_);
}

void Odometry::accept(Fix& fix, const Sight& sight, Evidence& evidence) {
  const FramePtr& frame = sight.frame;
  const Location& location = fix.location;
  initializer_.give_up();
  const bool goes_on = fix.map == map_ && !fix.is_relocalised;
  map_ = fix.map, last_fix_ = frame->moment;
  Window& window = map_->window;
  evidence.has_few_inliers = plausibility_.are_few(location.inliers.size());
  plausibility_.learn(frame->moment, location.inliers.size(), &window,
                      goes_on ? &location : nullptr);
  const bool lacks_depth = map_->lacks_depth = is_weak(*frame, location);
  if (lacks_depth) map_->confirmations = 0;
  if (evidence.is_contested && map_->is_young())
    contested_until_ = frame->moment.time + kContestedFor;
  evidence.is_contested |= frame->moment.time < contested_until_;
  evidence.spread = window.image_shift(location.covariance.diagonal().cwiseSqrt());
  fix.had_depth = std::exchange(map_->has_had_depth, map_->has_had_depth || !lacks_depth);
  fix.step = window.last_pose().inverse() * fix.location.pose;
  last_shift_ = window.image_shift(log_twist(fix.step));
  window.accept(*frame, fix.location);
  fix.is_keyframe =
      fix.has_parallax || fix.is_relocalised || window.needs_keyframe(*frame, lacks_depth);
  if (!fix.is_keyframe) return;
  keyframe_ = frame;
  if (fix.location.established < kWellEstablished) window.add_keyframe(*frame);
}

void Odometry::finish_mapping() {
  if (const FramePtr frame = std::exchange(keyframe_, nullptr)) {
    if (frame->keyframe_number < 0) map_->window.add_keyframe(*frame);
    if (options_.relocalise && reporter_.unit() > 0) {
      Waypoint waypoint = *frame->waypoint;
      waypoint.pose = reporter_.from_map(frame->pose);
      graph_.add(map_->window, *frame, waypoint, reporter_.unit());
    }
  }
  if (viewed_) hand_view_on(*std::exchange(viewed_, nullptr));
}

// Only the frames that are likely to be references again need their depth images.
void Odometry::release_depth(const FramePtr& frame, const FramePtr& reference) {
  for (const FramePtr& used : {reference, frame}) {
    if (!used || !used->depth) continue;
    const auto is_it = [&](const std::weak_ptr<Frame>& kept) { return kept.lock() == used; };
    with_depth_.erase(std::remove_if(with_depth_.begin(), with_depth_.end(), is_it),
                      with_depth_.end());
    with_depth_.push_back(used);
  }
  while (with_depth_.size() > kKeptDepths) {
    if (const FramePtr oldest = with_depth_.front().lock()) oldest->depth.reset();
    with_depth_.erase(with_depth_.begin());
  }
}

std::vector<std::pair<LandmarkId, Vector3d>> Odometry::landmarks(bool is_optical) {
  finish_mapping();
  std::vector<std::pair<LandmarkId, Vector3d>> points;
  if (!map_ || !(reporter_.unit() > 0)) return points;
  const Pose to_odom = (is_optical ? Pose() : reporter_.base_origin()) * from_window({});
  for (const LandmarkId id : map_->window.triangulated()) {
    const Landmark& landmark = *map_->window.find(id);
    if (std::sqrt(landmark.covariance(2, 2)) < kMaxLandmarkSpread * landmark.state.z()) {
      points.emplace_back(id, to_odom * Vector3d(unit() * landmark.position()));
    }
  }
  return points;
}

}  // namespace ars::odometry
