#include "odometry/predictor.hpp"

namespace ars::odometry {
namespace {

constexpr double kUnseenTurnRate = 0.5;    // rad/s: how far off the last angular velocity may be
constexpr double kUnseenAcceleration = 3;  // m/s^2
constexpr double kUnseenSpeed = 30;        // m/s: what a robot may do when nothing measures it
constexpr double kClearGain = 0.15;  // radians by which a plane's other pose must be more expected
constexpr double kHeldAtRest = 1, kLongGap = 10;  // seconds

}  // namespace

Length unknown_length(const Waypoint& start, const Moment& end) {
  return {0, 1, 0, std::pow(kUnseenSpeed * (end.time - start.moment.time), 2), Guess::no_scale};
}

void Predictor::update(const Vector6d& twist, double time, bool is_travel) {
  // An average over a long gap, as before a stamp from the future, is no speed to go by.
  is_travel &= time - seen_at_ < kLongGap;
  twist_ = twist, seen_at_ = time;
  if (is_travel && !twist.head<3>().isZero(0)) travel_speed_ = twist.head<3>().norm();
}

void Predictor::note_heading(const Pair& pair) {
  if (pair.status == Status::ok) heading_ = pair.direction;
}

std::optional<ImuStep> Predictor::felt(const Moment& start, const Moment& end) const {
  if (!inertial || start.epoch != end.epoch) return std::nullopt;
  std::optional<ImuStep> found = inertial->step(start.stamp_ns, end.stamp_ns);
  if (found) found->step.centre /= metres, found->position_variance /= metres * metres;
  return found;
}

bool Predictor::carries(const Moment& start, const Moment& end) const {
  const std::optional<ImuStep> step = felt(start, end);
  return step && step->has_translation;
}

Motion Predictor::coast(const Waypoint& start, const Moment& end) const {
  const double before = start.moment.time - seen_at_, after = end.time - seen_at_;
  const auto growth = [&](auto of) { return of(after) - of(before); };
  const double limit = options_.coast_time;
  Motion motion;
  motion.step = exp_twist(twist_ * growth([&](double t) { return std::clamp(t, -limit, limit); }));
  // A wrong velocity stays wrong, so variances follow the whole time since the last sight.
  const double position = growth([&](double t) {
    const double off_speed = std::min(kUnseenAcceleration * std::abs(t) / 2, kUnseenSpeed);
    return std::pow((off_speed + kGuessError * twist_.head<3>().norm()) * t, 2);
  });
  const double angle =
      growth([](double t) { return std::pow(std::min(kUnseenTurnRate * std::abs(t), kPi), 2); });
  motion.covariance = diagonal(change(start, end) ? 0 : std::abs(position), std::abs(angle));
  if (const auto imu = felt(start.moment, end)) {
    motion.step.rotation = imu->step.rotation;
    if (imu->has_translation) motion.step = imu->step;
    motion.covariance =
        diagonal(imu->has_translation ? imu->position_variance : motion.covariance(0, 0),
                 imu->angle_variance);
  }
  add_unseen_travel(start, end, motion);
  return motion;
}

void Predictor::add_unseen_travel(const Waypoint& start, const Moment& end, Motion& motion) const {
  const std::optional<Vector3d> moved = change(start, end);
  if (!moved) return;
  Pose& step = motion.step;
  double error;
  if (const auto reckoned = odometer.reckon(*moved, step.rotation)) {
    step.centre = *reckoned;
    error = kGuessError * reckoned->norm();
  } else {
    error = odometer.distance(*moved, step.rotation, step.centre.normalized());
    step.centre = error * step.centre.normalized();
  }
  motion.covariance += diagonal(error * error, 0);
}

std::optional<double> Predictor::measured_length(const Waypoint& start, const Moment& end,
                                                 const Pose& step) const {
  const std::optional<Vector3d> moved = change(start, end);
  if (!moved) return std::nullopt;
  return odometer.distance(*moved, step.rotation, step.centre.normalized());
}

double Predictor::expected_length(const Waypoint& start, const Moment& end) const {
  if (carries(start.moment, end)) return felt(start.moment, end)->step.centre.norm();
  return travel_speed_ * std::min(end.time - start.moment.time, kHeldAtRest);
}

std::optional<Vector3d> Predictor::change(const Waypoint& start, const Moment& end) const {
  if (start.moment.epoch != end.epoch) return std::nullopt;
  // The start's sample may have come late.
  const auto first = start.reading ? start.reading : odometer.at(start.moment.stamp_ns);
  const auto second = odometer.at(end.stamp_ns);
  if (!first || !second || first->series != second->series) return std::nullopt;
  return second->value - first->value;
}

void Predictor::choose_likelier(Pair& pair) const {
  if (pair.status != Status::ambiguous || !pair.direction) return;
  for (const Pose& step : pair.planar_steps()) {
    if (surprise(step.centre) < surprise(*pair.direction) - kClearGain) {
      pair.rotation = step.rotation, pair.direction = step.centre;
    }
  }
}

double Predictor::surprise(const Vector3d& direction) const {
  const auto along = [&](const Vector3d& axis) {
    return std::min(std::abs(direction.dot(axis)), 1.0);
  };
  const double veer = heading_ ? std::acos(along(*heading_)) : 0;
  return veer + (options_.is_wheeled() ? std::asin(along(options_.down())) : 0);
}

}  // namespace ars::odometry
