#include "odometry/reporter.hpp"

#include "odometry/tracker.hpp"

namespace ars::odometry {
namespace {

constexpr double kCatchUp = 0.25;  // of a step: the most that it takes on of the map's corrections
// Chi-squared: with three degrees of freedom at 99.9%, and with six far beyond that.
constexpr double kRealMotion = 16.3, kStill = 30;
// A step this long has a sure direction: in scene depths, and in radians.
constexpr double kAnchorBaseline = 0.02, kAnchorTurn = 0.1;
// Of tracking, which takes the landmarks' errors to be independent. Fitted to the NEES in
// simulation.
constexpr double kOverconfidence = 2.5;
// The IMU's scale, by its relative standard deviation: to be followed, as it beats a guess at the
// scene's depth; to make lengths metres; and for them to stop being so.
constexpr double kRoughScale = 0.7, kMetricScale = 0.07, kLostScale = 0.12;
// Standard deviations by which a place may be off; and the one that travel adds, as its share.
constexpr double kOutOfReach = 5, kTravelError = 0.015;
constexpr double kLargestBridge = 0.2;   // radians by which the map may differ from the IMU's pose
constexpr double kUnseenShift = 0.01;    // metres: in a room, a smaller one passes for a turn
constexpr double kVarianceFloor = 1e-9;  // filters invert covariances

// Of the factor by which all of a source's lengths are wrong.
double usual_scale_error(Scale scale) {
  return scale == Scale::depth || scale == Scale::stereo ? 0.01   // a focal length, a baseline
         : scale == Scale::camera_height                 ? 0.015  // suspensions sag
         : scale == Scale::speed                         ? 0.02   // tyres wear, and carry loads
                                                         : 0;
}

// The two poses that one plane allows differ in rotation by about this angle.
double twin_angle(const Pair& pair) {
  std::vector<double> angles;
  for (std::size_t i = 0; i < pair.rays1.size(); ++i) {
    angles.push_back((*pair.rotation * pair.rays2[i] - pair.rays1[i]).norm());
  }
  return quantile(angles, 0.5, 0.1);
}

Motion turn_on_the_spot(const Pair& pair) {
  const Matrix3d noise = pair.covariance.bottomRightCorner<3, 3>();
  const Vector3d turn = rotation_vector(*pair.rotation);
  const double significance = turn.dot((noise + 1e-18 * Matrix3d::Identity()).inverse() * turn);
  Motion motion{{}, diagonal(kUnseenShift * kUnseenShift, 0), {}};
  motion.covariance.bottomRightCorner<3, 3>() = noise;
  if (pair.status != Status::stationary || significance >= kRealMotion) {
    motion.step.rotation = *pair.rotation;
  }
  return motion;
}

Length pair_length(const Pair& pair, const Waypoint& start, const Moment& end, Scale scale,
                   const Predictor& predictor) {
  if (const auto measured =
          predictor.measured_length(start, end, {*pair.rotation, *pair.direction})) {
    return {*measured};
  }
  const double guess = predictor.expected_length(start, end), vague = kGuessError * kGuessError;
  if (guess > 0 && predictor.odometer.is_used()) {
    return {guess, 1, 0, vague * guess * guess, Guess::silent_source};
  }
  if (predictor.carries(start.moment, end)) {
    return {guess, 1, 0, predictor.felt(start.moment, end)->position_variance};
  }
  if (guess > 0) return {guess, 1, vague, 0, Guess::last_speed};
  if (scale != Scale::none) return unknown_length(start, end);
  return pair.rays1.size() < kMinInliers ? Length{1} : Length{0, 1, 0, 1, Guess::no_parallax};
}

}  // namespace

Reporter::Reporter(const Options& options)
    : options_(options),
      // Metres can't be added to a path that has no unit.
      mounting_(options.base_from_camera.value_or(Pose()).scaled(options.scale != Scale::none)),
      base_origin_(mounting_),
      scale_error_(options.scale_error.value_or(usual_scale_error(options.scale))),
      unit_(options) {}

State Reporter::begin(Frame& frame, Evidence evidence, Predictor& predictor) {
  evidence.is_first = true;
  if (predictor.inertial) {
    odom_.start(predictor.inertial->rough_down().value_or(options_.down()), options_);
    first_camera_ = odom_ * Pose();
    base_origin_ = {Matrix3d::Identity(), -(first_camera_ * mounting_.inverse()).centre};
  }
  Waypoint origin;
  origin.moment = frame.moment;
  return report(origin, Vector6d::Zero(), diagonal(kUnknownVariance, kUnknownVariance), frame,
                evidence, predictor);
}

// Refinement moves the map. The shown pose follows a little with each step.
void Reporter::show(const Fix& fix, const Frame& frame, bool stands) {
  const Vector6d change = shown_.change_to(fix.location.pose);
  if (stands && change.dot(fix.location.covariance.inverse() * change) < kStill) return;
  const Window& window = fix.map->window;
  shown_ = shown_ * fix.step;
  const Vector6d lag = log_twist(shown_.inverse() * frame.pose);
  const double behind = window.image_shift(lag),
               allowed = kCatchUp * window.image_shift(log_twist(fix.step));
  shown_ = behind <= allowed ? frame.pose : shown_ * exp_twist(lag * allowed / behind);
}

// After the IMU has carried the pose, it is shown where the IMU has it, and catches up from there.
bool Reporter::bridge(const Fix& fix, const Frame& frame, const Predictor& predictor) {
  const bool would_jump = fix.is_relocalised || anchor_->waypoint.segment != latest_->segment;
  if (!would_jump || !shares_imu_scale_ || !(unit() > 0) || verdict_.tracking == Tracking::lost ||
      !predictor.carries(latest_->moment, frame.moment)) {
    return false;
  }
  const Pose carried = latest_->pose * predictor.coast(*latest_, frame.moment).step;
  const Pose shown =
      anchor_->pose * (anchor_->waypoint.pose.inverse() * carried).scaled(1 / unit());
  if (!(fix.map->window.image_shift(shown.change_to(frame.pose)) < kLargestBridge)) return false;
  shown_ = shown;
  return true;
}

// Takes on the IMU's scale from here on, and gives the step's scale its variance.
void Reporter::take_metres(const Waypoint& start, const Frame& frame, Length& length,
                           Predictor& predictor) {
  const auto estimate = predictor.inertial->estimate(frame.moment.stamp_ns);
  if (!estimate || estimate->map != anchor_->window || !(unit() > 0)) return;
  const double variance = std::pow(std::min(estimate->unit_sigma, kVagueScale), 2);
  const double before = start.scale_covariance(3, 3);
  length.kept = variance < before ? variance / before : 1;  // as after a Kalman update
  length.added = variance - length.kept * length.kept * before;
  if (estimate->unit_sigma > kRoughScale) return;
  odom_.rescale(latest_->pose.centre, predictor.metres = estimate->unit / unit());
  shares_imu_scale_ = true;
}

State Reporter::in_map(const Fix& fix, Frame& frame, Evidence evidence, Predictor& predictor) {
  const Map& map = *fix.map;
  const double inverse_depth = map.window.inverse_depth();
  if (!anchor_ || anchor_->window != map.window.number()) {
    anchor_ = {map.origin, map.window.number(), {}};
    shown_ = frame.pose;
    unit_.start(map, shown_, frame.moment, predictor);
  } else {
    show(fix, frame, evidence.status == Status::stationary);
  }
  evidence.is_carried = bridge(fix, frame, predictor);
  const Waypoint start = anchor_->waypoint;
  const Pose step = anchor_->pose.inverse() * shown_;
  const Matrix6d noise = kOverconfidence * fix.location.covariance;
  const double distance = step.centre.norm(), shift = noise.diagonal().head<3>().mean();
  Motion motion;
  motion.length = unit_.measure(start, step, std::sqrt(shift), fix, frame, predictor);
  if (options_.scale == Scale::imu) take_metres(start, frame, motion.length, predictor);
  motion.step = {step.rotation, motion.length.value * step.centre.normalized()};
  if (distance * distance < kRealMotion * shift)
    predictor.add_unseen_travel(start, frame.moment, motion);

  // The window knows the images' share of the error from its origin, and the anchor all the rest.
  Waypoint end = start.followed_by(frame.moment, motion.step, motion.covariance, motion.length);
  end.travelled += motion.length.value;
  end.scale_covariance.topLeftCorner<3, 3>() += motion.covariance.topLeftCorner<3, 3>();
  odom_from_map_ = end.pose * shown_.scaled(unit()).inverse();
  end.covariance =
      propagate(lever(end.pose.centre - map.origin.pose.centre), map.origin.covariance) +
      kOverconfidence *
          propagate(turned(odom_from_map_.rotation, unit()), map.window.last_covariance());
  motion.covariance += propagate(turned(anchor_->pose.rotation.transpose(), unit()), noise);

  const bool is_news =
      !predictor.odometer.is_used() && (fix.is_keyframe || motion.length.guess != Guess::none);
  if (is_news || distance * inverse_depth > kAnchorBaseline ||
      rotation_vector(step.rotation).norm() > kAnchorTurn) {
    end.reading = predictor.odometer.at(frame.moment.stamp_ns);
    anchor_ = {end, map.window.number(), shown_};
    unit_.settle();
  }
  evidence.is_found_again = fix.is_relocalised && !evidence.is_carried;
  evidence.pose = fix.guess;
  return seen(start, end, motion, true, frame, evidence, predictor);
}

State Reporter::along_pair(const Pair& pair, const Frame& reference, Frame& frame,
                           Evidence evidence, Predictor& predictor) {
  const Waypoint start = *reference.waypoint;
  // The pair would jump to another segment, and is no surer than the IMU.
  if (start.segment != latest_->segment && predictor.carries(latest_->moment, frame.moment))
    return coast(frame, evidence, predictor);
  Motion motion;
  if (pair.direction) {
    motion.length = pair_length(pair, start, frame.moment, options_.scale, predictor);
    const double length = motion.length.value;
    motion.step = {*pair.rotation, length * *pair.direction};
    motion.covariance = propagate(turned(Matrix3d::Identity(), length), pair.covariance);
    if (pair.status == Status::ambiguous) {
      motion.covariance += diagonal(length * length, std::pow(twin_angle(pair), 2));
      evidence.pose = Guess::ambiguous_pair;
    }
  } else {
    motion = turn_on_the_spot(pair);
    const auto imu = predictor.felt(start.moment, frame.moment);
    if (imu && imu->has_translation && pair.status != Status::stationary &&
        imu->step.centre.squaredNorm() > kRealMotion * imu->position_variance) {
      motion.step.centre = imu->step.centre;
      motion.covariance += diagonal(imu->position_variance, 0);
    }
    predictor.add_unseen_travel(start, frame.moment, motion);
  }
  const Waypoint end =
      start.followed_by(frame.moment, motion.step, motion.covariance, motion.length);
  return seen(start, end, motion, pair.direction.has_value(), frame, evidence, predictor);
}

State Reporter::coast(Frame& frame, Evidence evidence, Predictor& predictor) {
  const Motion motion = predictor.coast(*latest_, frame.moment);
  Waypoint end = latest_->followed_by(frame.moment, motion.step, motion.covariance, {});
  const Vector6d twist = log_twist(motion.step) / (frame.moment.time - latest_->moment.time);
  evidence.is_moving = !twist.isZero(1e-9) || !predictor.twist().isZero(1e-9);
  if (!evidence.is_bridged && (evidence.is_moving || !evidence.is_repeat))
    end.segment = ++segment_count_;
  Matrix6d covariance = diagonal(kUnknownVariance, kUnknownVariance);
  evidence.is_carried = predictor.carries(latest_->moment, frame.moment);
  if (evidence.is_carried) {
    covariance = propagate(turned(Matrix3d::Identity(), 1 / odom_.scale()),
                           predictor.inertial->estimate(frame.moment.stamp_ns)->twist_covariance);
    predictor.update(twist, frame.moment.time, true);
  }
  return report(end, twist, covariance, frame, evidence, predictor);
}

std::optional<State> Reporter::ahead(std::int64_t stamp_ns, const Predictor& predictor) const {
  if (!latest_ || stamp_ns < latest_->moment.stamp_ns) return std::nullopt;
  const Moment& start = latest_->moment;
  const Moment end{stamp_ns, start.time + seconds_between(start.stamp_ns, stamp_ns), start.epoch};
  if (!predictor.carries(start, end)) return std::nullopt;
  const InertialEstimate estimate = *predictor.inertial->estimate(stamp_ns);
  const Matrix6d to_path = turned(Matrix3d::Identity(), 1 / odom_.scale());
  State state = state_at(coasted(end, predictor), to_path * estimate.twist,
                         propagate(to_path, estimate.twist_covariance));
  state.inertial = estimate;
  return state;
}

double Reporter::unit_sigma() const {
  return std::sqrt(latest_->scale_covariance(3, 3) + scale_error_ * scale_error_);
}

Waypoint Reporter::coasted(const Moment& moment, const Predictor& predictor) const {
  const Motion motion = predictor.coast(*latest_, moment);
  return latest_->followed_by(moment, motion.step, motion.covariance, {});
}

bool Reporter::is_out_of_reach(const Fix& fix, const Moment& moment,
                               const Predictor& predictor) const {
  if (!shares_imu_scale_ || !predictor.carries(latest_->moment, moment)) return false;
  const Map& map = *fix.map;
  const bool is_current = anchor_ && anchor_->window == map.window.number();
  const Waypoint &start = is_current ? anchor_->waypoint : map.origin,
                 end = coasted(moment, predictor);
  const double length = is_current ? unit() : map.unit;
  if (start.moment.time < lost_at_ || !(length > 0)) return false;
  const Pose found =
      is_current ? from_map(fix.location.pose) : start.pose * fix.location.pose.scaled(length);
  const auto spread = [](const Matrix6d& covariance) {
    return covariance.diagonal().head<3>().sum();
  };
  const double travel =
      end.travelled - start.travelled + (end.pose.centre - start.pose.centre).norm();
  const double variance = std::abs(spread(end.covariance) - spread(start.covariance)) +
                          length * length * spread(fix.location.covariance) +
                          std::pow(kTravelError * travel, 2);
  return (found.centre - end.pose.centre).squaredNorm() > kOutOfReach * kOutOfReach * variance;
}

// Takes the twist since the last frame, if the same start has served for that.
State Reporter::seen(const Waypoint& start, const Waypoint& end, const Motion& motion,
                     bool has_direction, Frame& frame, Evidence evidence, Predictor& predictor) {
  Matrix6d own = motion.covariance;
  own.topLeftCorner<3, 3>() += motion.length.covariance(motion.step.centre);
  const bool shares_start =
      seen_ && seen_->start_time == start.moment.time && seen_->has_direction == has_direction;
  const Waypoint& since = evidence.is_carried ? *latest_ : shares_start ? seen_->end : start;
  const double seconds = std::max(end.moment.time - since.moment.time, 1e-6);
  Vector6d twist = log_twist(since.pose.inverse() * end.pose) / seconds;
  Matrix6d covariance = propagate(turned(motion.step.rotation.transpose()) / seconds,
                                  shares_start ? Matrix6d(own + seen_->covariance) : own);
  covariance.topLeftCorner<3, 3>() += (end.scale_covariance(3, 3) + scale_error_ * scale_error_) *
                                      twist.head<3>() * twist.head<3>().transpose();
  if (evidence.is_found_again)
    twist.setZero(), covariance = diagonal(kUnknownVariance, kUnknownVariance);
  seen_ = {start.moment.time, end, own, has_direction};
  evidence.has_pose = true;
  // A reference that was only guessed had no state of its own go out.
  const bool is_announced = verdict_.tracking == Tracking::lost && !evidence.is_reference_guessed;
  const bool jumps = evidence.is_found_again || end.segment != latest_->segment;
  if (jumps && !options_.relocalise) {
    const Pose expected = coasted(end.moment, predictor).pose;
    const Vector6d jump = expected.change_to(end.pose);
    absorbed_ += jump * jump.transpose();
    odom_.absorb(expected, end.pose);
  } else {
    evidence.has_jumped |= jumps && !is_announced;
  }
  predictor.update(
      twist, end.moment.time,
      has_direction && evidence.status == Status::ok && motion.length.guess == Guess::none);
  evidence.length = motion.length.guess;
  return report(end, twist, covariance, frame, evidence, predictor);
}

State Reporter::report(Waypoint end, const Vector6d& twist, const Matrix6d& twist_covariance,
                       Frame& frame, Evidence evidence, Predictor& predictor) {
  end.reading = predictor.odometer.at(end.moment.stamp_ns);
  std::optional<InertialEstimate> estimate;
  if (predictor.inertial) {
    estimate = predictor.inertial->estimate(end.moment.stamp_ns);
    if (estimate) odom_.level(end.pose, *estimate, end.moment.time - latest_->moment.time);
    const double sigma = std::sqrt(end.scale_covariance(3, 3));
    has_metres_ = unit() > 0 && sigma < (has_metres_ ? kLostScale : kMetricScale);
    evidence.imu_fault = predictor.inertial->fault();
    evidence.lacks_metres = options_.scale == Scale::imu && !has_metres_;
    evidence.is_levelling = !odom_.is_level();
  }
  frame.waypoint = latest_ = end;
  if (!evidence.is_bridged) verdict_ = judge(evidence);
  if (verdict_.tracking == Tracking::lost) lost_at_ = end.moment.time;
  status_ = evidence.status;
  State state = state_at(end, twist, twist_covariance);
  state.inertial = estimate;
  return state;
}

State Reporter::state_at(const Waypoint& end, const Vector6d& twist,
                         const Matrix6d& twist_covariance) const {
  const bool is_lost = verdict_.tracking == Tracking::lost;

  // The source's constant error stretches the path about its start.
  const Vector3d stretch = scale_error_ * end.pose.centre;
  Matrix6d covariance =
      end.covariance + absorbed_ + diagonal(std::pow(options_.drift * end.travelled, 2), 0);
  covariance.topLeftCorner<3, 3>() +=
      end.scale_covariance.topLeftCorner<3, 3>() + stretch * stretch.transpose();
  covariance = propagate(turned(odom_.rotation(), odom_.scale()), covariance);
  if (const auto tilt = odom_.tilt_variance()) {  // gravity bounds it
    covariance.middleRows<2>(3).setZero(), covariance.middleCols<2>(3).setZero();
    covariance.diagonal().segment<2>(3).setConstant(*tilt);
  }
  const Pose camera_pose = odom_ * end.pose;
  const Pose camera = base_origin_ * camera_pose, base = camera * mounting_.inverse();
  const Matrix6d to_base = lever(base.centre - camera.centre) * turned(base_origin_.rotation);
  const Matrix6d twist_to_base =
      lever(-mounting_.centre) * turned(mounting_.rotation, odom_.scale());
  const double floor = is_lost ? kUnknownVariance : kVarianceFloor;
  return {end.moment.stamp_ns,
          status_,
          verdict_,
          base,
          camera_pose,
          propagate(to_base, covariance) + diagonal(floor, floor),
          twist_to_base * twist,
          (is_lost ? Matrix6d(Matrix6d::Zero()) : propagate(twist_to_base, twist_covariance)) +
              diagonal(floor, floor),
          {}};
}

}  // namespace ars::odometry
