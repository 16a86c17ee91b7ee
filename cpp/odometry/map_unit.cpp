#include "odometry/map_unit.hpp"

#include <utility>

#include "odometry/ground.hpp"

namespace ars::odometry {
namespace {

constexpr double kSteady = 0.97;  // cosine between two directions of travel
// In scene depths: a step that tells the unit; one that tells the ground's pitch; and by how much
// the odometer may differ from the images in any case.
constexpr double kTellingStep = 0.005, kPitchStep = 0.002, kOdometerSlack = 0.005;
// One camera's log scale drifts so many times as much as its position, over one scene depth.
constexpr double kScaleDrift = 2.5;
constexpr double kUsualDepth = 5;  // metres: between a room and a street
constexpr double kSelfDoubt = 0.06;
constexpr double kGroundGate = 2;  // standard deviations, beyond which a sighting counts for less

// One Kalman update of the log unit, whose variance was `variance` before this step.
Length with_ground(const std::optional<Length>& unit, double variance, double seen, double noise) {
  if (!unit) return {std::exp(seen), 0, noise};
  const double surprise = seen - std::log(unit->value);
  // One surprise is a wrong ground, but a run of them is a wrong scale.
  const double added = unit->added + std::pow(kSelfDoubt * surprise, 2), prior = variance + added;
  noise = std::max(noise, std::pow(surprise / kGroundGate, 2) - prior);
  const double gain = prior / (prior + noise);
  return {unit->value * std::exp(gain * surprise), 1 - gain,
          (1 - gain) * (1 - gain) * added + gain * gain * noise};
}

}  // namespace

double scale_drift(const Options& options, const Location* location) {
  const double weakness = location ? std::pow(kGuessError / (1 + location->triangulated), 2) : 0;
  return std::pow(kScaleDrift * options.drift, 2) + 20 * weakness;
}

void MapUnit::start(const Map& map, const Pose& step, const Moment& end,
                    const Predictor& predictor) {
  const double distance = std::max(step.centre.norm(), 1e-12), vague = kGuessError * kGuessError;
  const double expected = predictor.expected_length(map.origin, end);
  const Vector3d linear = predictor.twist().head<3>();
  const bool is_steady = step.centre.dot(linear) > kSteady * distance * linear.norm();
  if (map.unit > 0 || options_.is_ranged()) {
    settled_ = Length{options_.is_ranged() ? 1 : map.unit};
  } else if (expected > 0 &&
             (is_steady || !settled_ || predictor.carries(map.origin.moment, end))) {
    settled_ = {expected / distance, 1, vague, 0, Guess::last_speed};
  } else if (settled_) {  // a new map starts out as deep as the last
    settled_ = {settled_->value, 1, vague, 0, Guess::last_depth};
  } else if (options_.scale == Scale::none) {
    settled_ = Length{1 / distance};
  } else if (options_.scale == Scale::imu) {
    settled_ = {kUsualDepth * map.window.inverse_depth(), 1, kVagueScale * kVagueScale};
  }
  latest_ = settled_, is_first_ = true;
}

Length MapUnit::measure(const Waypoint& start, const Pose& step, double noise, const Fix& fix,
                        const Frame& frame, const Predictor& predictor) {
  if (predictor.odometer.is_used())
    return by_odometer(start, step, noise, fix, frame.moment, predictor);
  const bool is_first = std::exchange(is_first_, false);
  const double baseline = step.centre.norm() * fix.map->window.inverse_depth();
  latest_ = settled_;
  if (latest_ && frame.has_ranges()) {
    latest_->kept = 0.5;  // they pull the scale back
  } else if (latest_) {
    const bool is_being_set = is_first || (!options_.has_source() && !fix.had_depth);
    latest_->added += scale_drift(options_, is_being_set ? nullptr : &fix.location) * baseline;
  }
  if (options_.scale == Scale::camera_height && fix.is_keyframe && baseline > kPitchStep) {
    if (const auto ground =
            find_ground(fix.map->window, frame, step.centre.normalized(), options_.down())) {
      latest_ =
          with_ground(latest_, start.scale_covariance(3, 3),
                      std::log(options_.camera_height) - ground->log_height, ground->variance);
    }
  }
  if (!latest_) return unknown_length(start, frame.moment);
  Length length = *latest_;
  length.value *= step.centre.norm();
  return length;
}

Length MapUnit::by_odometer(const Waypoint& start, const Pose& step, double noise, const Fix& fix,
                            const Moment& end, const Predictor& predictor) {
  const double distance = step.centre.norm(), depth = 1 / fix.map->window.inverse_depth();
  const double seen = value() * distance;
  // A camera that was carried in the dark has not come the way that the odometer knows.
  if (fix.is_relocalised && latest_) return {seen};
  const std::optional<double> measured = predictor.measured_length(start, end, step);
  if (!measured) {
    const double guess = latest_ ? seen : predictor.expected_length(start, end);
    if (!latest_ && guess == 0) return unknown_length(start, end);
    return {guess, 1, 0, std::pow(kGuessError * guess, 2), Guess::silent_source};
  }
  const double allowed =
      kGuessError * std::max(seen, *measured) + value() * (3 * noise + kOdometerSlack * depth);
  const bool disagrees = !is_first_ && fix.had_depth && std::abs(*measured - seen) > allowed;
  if (distance > kTellingStep * depth && *measured > 0) {
    latest_ = Length{*measured / distance};
    is_first_ = false;
  }
  if (!disagrees) return {*measured};
  return {*measured, 1, 0, std::pow(*measured - seen, 2), Guess::source_disagrees};
}

void MapUnit::settle() {
  if (latest_) settled_ = Length{latest_->value};
}

}  // namespace ars::odometry
