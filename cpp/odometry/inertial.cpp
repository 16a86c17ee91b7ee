#include "odometry/inertial.hpp"

namespace ars::odometry {
namespace {

// Seconds: between nodes; for which the IMU carries the pose alone; and of samples that are kept.
constexpr double kNodeInterval = 0.19, kLongestCarry = 10, kKeptSamples = 60;
// Standard deviations of a first state, in SI units. The tilt is that of the mean acceleration.
constexpr double kFirstTilt = 0.2, kFirstSpeed = 30, kFirstGyroBias = 0.05, kFirstForceBias = 0.15;
constexpr double kFirstShift = 0.05, kFirstMounting = 0.01, kFirstUnit = 10;
constexpr double kGapTilt = 0.005;
// Beyond these the IMU disagrees: the median surprise of so many nodes; biases; the mounting's
// correction; and standard deviations of a unit below zero.
constexpr double kMaxMisfit = 25;
constexpr std::size_t kRecentNodes = 5;
constexpr double kMaxGyroBias = 0.3, kMaxForceBias = 1.5, kMaxMounting = 0.15, kMaxReversal = 5;
// Seconds: after a second disagreement within the first, it must agree for the second.
constexpr double kRelapse = 20, kProbation = 4;
// The velocity's error, in m/s and relative, up to which it is a better guess than standing.
constexpr double kUsefulSpeed = 0.15, kUsefulShare = 0.6;

VectorXd variances_of(const MatrixXd& jacobian, const MatrixXd& covariance) {
  return MatrixXd(jacobian * covariance).cwiseProduct(jacobian).rowwise().sum();
}

}  // namespace

Inertial::Inertial(const ImuOptions& options)
    : log(options), options_(options), gyro_check_(options) {}

void Inertial::begin(const Moment& moment) {
  if (moment.epoch != now_.epoch) last_.reset(), gyro_check_.forget_turns(), is_broken_ = true;
  // From the frame before, so that one stamp from the future loses nothing.
  log.forget_before({std::min(now_.stamp_ns, moment.stamp_ns), -kKeptSamples});
  now_ = moment;
  update_fault();
}

void Inertial::update_fault() {
  fault_ = timing_fault(log, at(now_.stamp_ns), was_heard_);
  was_heard_ |= fault_.empty();
  if (fault_.empty() && (!last_ || !reading_fault_.empty()))
    reading_fault_ = reading_fault(log, at(now_.stamp_ns));
  if (fault_.empty()) fault_ = reading_fault_;
  if (fault_.empty()) fault_ = gyro_check_.fault();
  is_broken_ |= !fault_.empty();
  if (fault_.empty()) fault_ = disagreement_;
}

void Inertial::add(const View& view, const Refresh& refresh) {
  const std::int64_t stamp_ns = view.moment.stamp_ns;
  if (last_ && seconds_between(last_->moment.stamp_ns, stamp_ns) < kNodeInterval) return;
  reading_fault_ = reading_fault(log, at(stamp_ns));
  std::optional<double> better_shift;
  if (last_ && last_->chain == view.chain) {
    refresh(*last_);
    better_shift = gyro_check_.add(*last_, view, log, shift_);
    if (!gyro_check_.fault().empty()) window_.reset();
  }
  last_ = view;
  update_fault();
  if (fault_ == disagreement_) follow(view, refresh);
  if (better_shift) {  // only now, as the samples may not reach that far yet
    shift_ = *better_shift;
    if (window_) window_->guess_shift(shift_);
  }
}

void Inertial::follow(const View& view, const Refresh& refresh) {
  const std::int64_t stamp_ns = view.moment.stamp_ns;
  const double time = view.moment.time;
  if (window_ && !is_broken_) {
    const View& before = window_->nodes().back().view;
    is_broken_ = seconds_between(before.moment.stamp_ns, stamp_ns) > kLongestCarry ||
                 !log.between(at(before.moment.stamp_ns), at(stamp_ns));
  }
  if (!window_ || is_broken_) return start(view);
  if (!window_->add(view, log, refresh)) return window_.reset();
  if (disagrees()) {
    disagreement_ = disagreement(log, at(stamp_ns), gyro_check_.suspicion());
    probation_ = time - disagreed_at_ < kRelapse ? kProbation : 0;
    disagreed_at_ = time;
    return window_.reset();
  }
  shift_ = window_->shared().shift;
  if (window_->misfit(kRecentNodes) &&
      time - window_->nodes().front().view.moment.time > probation_)
    disagreement_.clear();
}

void Inertial::start(const View& view) {
  const std::optional<Vector3d> down = rough_down();
  if (!down) return;
  SharedTerms shared{shift_, options_.camera_from_imu.inverse()};
  InertialState state;
  state.instant = at(view.moment.stamp_ns), state.rate = recent_rate(log, state.instant);
  state.unit = view.has_position ? view.unit : 1;
  state.body.pose.rotation = turn_between(shared.imu_from_camera.rotation * *down, kGravity);
  VectorXd sigmas(kStateSize + kSharedSize);
  sigmas << Vector3d::Ones(), kFirstTilt, kFirstTilt, 0.01, Vector3d::Constant(kFirstSpeed),
      Vector3d::Constant(kFirstGyroBias), Vector3d::Constant(kFirstForceBias),
      (view.is_unit_measured ? view.unit_sigma : kFirstUnit) * state.unit, kFirstShift,
      Vector3d::Constant(kFirstMounting);
  if (window_ && disagreement_.empty()) {  // a gap leaves the calibration, and the map the rest
    const InertialWindow::Node& last = window_->nodes().back();
    const VectorXd known = window_->covariance().diagonal().cwiseSqrt();
    shared.imu_from_camera = window_->shared().imu_from_camera;
    state.body.bias = last.state.body.bias;
    sigmas.segment<6>(kBias) = sigmas.segment<6>(kBias).cwiseMin(2 * known.segment<6>(kBias));
    sigmas.tail<kSharedSize>() = known.tail<kSharedSize>();
    if (view.chain == last.view.chain) {
      const Pose turn = shared.imu_from_camera * last.view.pose.inverse() * view.pose;
      state.body.pose.rotation =
          (last.state.body.pose * turn * shared.imu_from_camera.inverse()).rotation;
      sigmas.segment<2>(kTurn) = known.segment<2>(kTurn).array() + kGapTilt;
      if (view.has_position) sigmas[kUnit] = std::max(view.unit_sigma, 1e-3) * state.unit;
    }
  }
  window_ = InertialWindow(options_, view, state, shared, sigmas);
  is_broken_ = false;
}

bool Inertial::disagrees() const {
  const Vector6d& bias = window_->nodes().back().state.body.bias;
  const SharedTerms& shared = window_->shared();
  const Pose correction = shared.imu_from_camera * options_.camera_from_imu;
  return window_->misfit(kRecentNodes).value_or(0) > kMaxMisfit ||
         window_->reversal() > kMaxReversal || bias.head<3>().norm() > kMaxGyroBias ||
         bias.tail<3>().norm() > kMaxForceBias || std::abs(shared.shift) > kMaxTimeShift ||
         rotation_vector(correction.rotation).norm() > kMaxMounting;
}

std::optional<Vector3d> Inertial::rough_down() const {
  if (fault_ != disagreement_) return std::nullopt;
  Vector3d force = Vector3d::Zero();
  for (const ImuLog::Sample& sample : log.before(at(now_.stamp_ns), 0.1)) force += sample.force;
  if (force.isZero()) return std::nullopt;
  return options_.camera_from_imu.rotation * -force.normalized();
}

bool Inertial::is_usable() const {
  return window_ && !is_broken_ && fault_.empty() && window_->misfit(kRecentNodes);
}

std::optional<Inertial::Carried> Inertial::carry(std::int64_t stamp_ns) const {
  if (!is_usable()) return std::nullopt;
  const auto& nodes = window_->nodes();
  const auto node = std::find_if(
      nodes.rbegin(), nodes.rend(),
      [&](const InertialWindow::Node& one) { return one.state.instant.stamp_ns <= stamp_ns; });
  if (node == nodes.rend()) return std::nullopt;
  const Instant start = at(node->state.instant.stamp_ns);
  const double t = seconds_between(start.stamp_ns, stamp_ns);
  const auto pieces = t < kLongestCarry ? log.between(start, at(stamp_ns)) : std::nullopt;
  if (!pieces) return std::nullopt;
  Body body = node->state.body;
  body.pose = node->state.exposed(shift_);

  // The errors of the velocity, of the acceleration and of the rate, in the IMU's axes. Those of
  // tilt and bias largely cancel in the second, and that of the heading has no effect.
  const Body& last = nodes.back().state.body;
  const Matrix3d back = last.pose.rotation.transpose();
  MatrixXd by_state = MatrixXd::Zero(9, kStateSize + kSharedSize);
  by_state.block<3, 3>(0, kVelocity) = back;
  by_state.block<3, 3>(0, kTurn) = back * skew(last.velocity);
  by_state.block<3, 3>(3, kTurn) = back * skew(kGravity);
  by_state.block<3, 3>(3, kBias + 3) = -Matrix3d::Identity();
  by_state.block<3, 3>(6, kBias) = Matrix3d::Identity();
  const VectorXd variances = variances_of(by_state, window_->covariance());
  const double speed = variances.head<3>().mean(), force = variances.segment<3>(3).mean();
  double angle = variances.tail<3>().mean() * t * t, gained = 0;
  for (const ImuPiece& piece : *pieces)
    angle += piece.rate_noise * piece.seconds, gained += piece.force_noise * piece.seconds;
  const double tipped = kGravity.squaredNorm() * angle * t * t;
  // The velocity's and the acceleration's errors are correlated, at worst by the factor of two.
  return Carried{body.after(*pieces),
                 2 * t * t * (speed + force * t * t / 4) + t * t * (gained / 3 + tipped / 20),
                 2 * (speed + force * t * t) + gained + tipped / 3, angle};
}

std::optional<ImuStep> Inertial::step(std::int64_t from_ns, std::int64_t to_ns) const {
  const auto from = carry(from_ns), to = carry(to_ns);
  if (!from || !to) return std::nullopt;
  const Pose& camera = window_->shared().imu_from_camera;
  const InertialWindow::Node& last = window_->nodes().back();
  const double error = std::sqrt(carry(last.view.moment.stamp_ns).value_or(*to).velocity_variance);
  const double seconds = seconds_between(from_ns, to_ns);
  return ImuStep{
      (from->body.pose * camera).inverse() * to->body.pose * camera,
      std::max(to->position_variance - from->position_variance, std::pow(error * seconds, 2)),
      std::abs(to->angle_variance - from->angle_variance),
      error < kUsefulSpeed + kUsefulShare * last.state.body.velocity.norm()};
}

std::optional<InertialEstimate> Inertial::estimate(std::int64_t stamp_ns) const {
  const auto now = carry(stamp_ns);
  if (!now) return std::nullopt;
  const InertialWindow::Node& last = window_->nodes().back();
  const MatrixXd& covariance = window_->covariance();
  const Pose& camera = window_->shared().imu_from_camera;
  const Matrix3d back = now->body.pose.rotation.transpose();
  const Vector6d twist = (Vector6d() << back * now->body.velocity,
                          recent_rate(log, at(stamp_ns)) - now->body.bias.head<3>())
                             .finished();
  const double rate_variance = covariance.diagonal().segment<3>(kBias).mean() +
                               std::pow(options_.gyroscope_noise_density, 2) * 200;
  MatrixXd by_turns = MatrixXd::Zero(2, kStateSize + kSharedSize);
  by_turns.middleCols<2>(kTurn).setIdentity();
  by_turns.rightCols<3>() = last.state.body.pose.rotation.topRows<2>();
  const double tilt = variances_of(by_turns, covariance).maxCoeff() + now->angle_variance;
  return InertialEstimate{camera.rotation.transpose() * back * kGravity.normalized(),
                          std::sqrt(tilt),
                          turned(camera.rotation.transpose()) * lever(camera.centre) * twist,
                          diagonal(now->velocity_variance, rate_variance),
                          now->body.bias,
                          options_.time_shift + shift_,
                          std::sqrt(covariance(kStateSize + kShift, kStateSize + kShift)),
                          last.map,
                          last.state.unit,
                          last.doubt / last.state.unit};
}

}  // namespace ars::odometry
