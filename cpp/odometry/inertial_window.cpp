#include "odometry/inertial_window.hpp"

#include "odometry/landmark.hpp"

namespace ars::odometry {
namespace {

using Node = InertialWindow::Node;

constexpr int kBeliefSize = kStateSize + kSharedSize;
constexpr std::size_t kInertialNodes = 25;
constexpr int kInertialIterations = 4;
constexpr double kSmallChange = 0.01;
// What calls for a new preintegration: in seconds, and rad/s.
constexpr double kStaleShift = 0.002, kStaleBias = 0.01;
constexpr double kShiftWalk = 1e-4;      // s/sqrt(s): two clocks drift apart
constexpr double kLeastBiasWalk = 1e-5;  // keeps the equations well conditioned
// Of one camera's log scale, for the root of a radian: a lens's error acts most in turns.
constexpr double kTurnScaleDrift = 0.02;
// A step's errors beyond those of its two poses: shares of its length and of its turn, and radians
// for each scene depth.
constexpr double kStepError = 0.003, kTurnError = 0.005, kTurnDrift = 0.004;
constexpr double kStampJitter = 3e-4;  // seconds
constexpr double kStillSpeed = 0.1;    // m/s that a still image allows
constexpr double kGate = 4;            // surprise, beyond which a step counts for less
// Of the guess of a new map's unit: its standard deviation, and the least that the unit can be.
constexpr double kVagueUnit = 10, kLeastUnit = 0.01;
constexpr double kKnownUnit = 0.2;  // relative standard deviation
// Noise looks like acceleration, and tells a step about this much of the log scale: falsely.
constexpr double kSpuriousInformation = 2;
constexpr double kExcited = 1.5;  // the variance of the acceleration, over that of its noise

// What makes metres of the map's noise.
double likely_unit(const Node& node) {
  return std::hypot(node.state.unit, std::min(node.doubt, node.guess));
}

Factor whitened(Factor factor, const MatrixXd& whitening) {
  factor.residual = whitening * factor.residual;
  factor.jacobian = whitening * factor.jacobian;
  return factor;
}

MatrixXd whitening_of(const MatrixXd& covariance) {
  const Eigen::LDLT<MatrixXd> factors(covariance);
  MatrixXd root = factors.transpositionsP() * MatrixXd::Identity(factors.rows(), factors.rows());
  factors.matrixL().solveInPlace(root);
  return factors.vectorD().cwiseSqrt().cwiseInverse().asDiagonal() * root;
}

bool has_step(const Node& first, const Node& second) {
  return first.view.chain == second.view.chain && first.view.has_position &&
         second.view.has_position;
}

double freedom(const Node& first, const Node& second) { return has_step(first, second) ? 6 : 3; }

double unit_drift(const Node& first, const Node& second) {
  const View& view = second.view;
  double variance = 1e-8;
  if (has_step(first, second)) {
    variance +=
        view.scale_drift * (view.pose.centre - first.view.pose.centre).norm() * view.inverse_depth +
        kTurnScaleDrift * kTurnScaleDrift *
            angle_between(view.pose.rotation, first.view.pose.rotation);
  }
  return std::pow(likely_unit(second), 2) * variance;
}

// Whether the IMU itself has felt the acceleration change. The map's errors mimic that too.
bool is_excited(const std::deque<Node>& nodes) {
  Vector3d sum = Vector3d::Zero();
  double squares = 0, weights = 0;
  for (std::size_t at = 1; at < nodes.size(); ++at) {
    const Preintegration& imu = nodes[at].imu;
    const Vector3d gained =
        imu.change.velocity +
        imu.by_bias.middleRows<3>(3) * (nodes[at - 1].state.body.bias - imu.change.bias);
    const Vector3d force = nodes[at - 1].state.body.pose.rotation * gained / imu.seconds;
    const double weight = imu.seconds * imu.seconds / imu.covariance.diagonal().segment<3>(3).sum();
    sum += weight * force, squares += weight * force.squaredNorm(), weights += weight;
  }
  return squares - sum.squaredNorm() / weights > kExcited * double(nodes.size() - 1);
}

Factor bias_factor(const Node& first, const Node& second, const ImuOptions& options) {
  Factor factor(6);
  for (int i = 0; i < 6; ++i) {
    const double walk = i < 3 ? options.gyroscope_random_walk : options.accelerometer_random_walk;
    const double weight = 1 / (std::max(walk, kLeastBiasWalk) * std::sqrt(second.imu.seconds));
    factor.residual[i] = weight * (second.state.body.bias[i] - first.state.body.bias[i]);
    factor.jacobian(i, kLater + kBias + i) = weight, factor.jacobian(i, kBias + i) = -weight;
  }
  return factor;
}

// The unit drifts within a map, and is all but unknown in a new one. Another source may measure it.
Factor unit_factor(const Node& first, const Node& second) {
  Factor factor(2);
  const auto row = [&](int at, double expected, double sigma) {
    factor.residual[at] = (second.state.unit - expected) / sigma;
    return factor.jacobian(at, kLater + kUnit) = 1 / sigma;
  };
  if (first.map == second.map) {
    factor.jacobian(0, kUnit) = -row(0, first.state.unit, std::sqrt(unit_drift(first, second)));
  } else {
    row(0, second.guess, kVagueUnit * second.guess);
  }
  const View& view = second.view;
  if (view.is_unit_measured) row(1, view.unit, view.unit_sigma * view.unit);
  return factor;
}

// What the images saw between two nodes: a step, only a turn, or nothing.
Factor image_factor(const Node& first, const Node& second, const SharedTerms& shared) {
  const View &a = first.view, &b = second.view;
  if (a.chain != b.chain) return Factor(0);
  const bool has_position = has_step(first, second);
  const Pose step = (a.pose.inverse() * b.pose).scaled(has_position);
  Factor factor = step_factor(first.state, second.state, shared, step);

  const double unit = has_position ? likely_unit(second) : 0, length = step.centre.norm();
  Matrix6d covariance =
      propagate(turned(a.pose.rotation.transpose(), unit),
                propagate(lever(a.pose.rotation * step.centre), a.covariance) + b.covariance) +
      diagonal(std::pow(kStepError * unit * length, 2) + 1e-10,
               std::pow(kTurnError * rotation_vector(step.rotation).norm(), 2) +
                   std::pow(kTurnDrift * length * b.inverse_depth, 2) + 1e-10);
  for (const InertialState* state : {&first.state, &second.state}) {
    // The second term: a state is carried to the exposure at a constant velocity.
    const double early = std::pow(shared.shift - state->instant.shift, 2);
    covariance +=
        diagonal(std::pow(kStampJitter, 2) * state->body.velocity.squaredNorm() + early * early,
                 std::pow(kStampJitter, 2) * state->rate.squaredNorm() + 4 * early * early);
  }
  if (!has_position) {
    const double speed = a.is_still && b.is_still ? kStillSpeed : 1e3;
    covariance += diagonal(std::pow(speed * second.imu.seconds, 2), 0);
  } else if (second.doubt < kKnownUnit * second.state.unit) {
    // The linear form finds the unit from any start, but the map's noise biases it towards zero.
    // This is the derivative of the residual in the map's own unit.
    factor.jacobian.col(kLater + kUnit).head<3>() -= factor.residual.head<3>() / second.state.unit;
  }
  return whitened(factor, whitening_of(covariance));
}

Factor imu_factor(const Node& first, const Node& second) {
  return whitened(imu_factor(first.state, second.state, second.imu), second.whitening);
}

struct Equations {
  MatrixXd information = MatrixXd::Zero(kLinkSize, kLinkSize);
  VectorXd gradient = VectorXd::Zero(kLinkSize);
  double cost = 0;

  void add(const Factor& factor, double weight = 1) {
    if (!factor.residual.size()) return;
    information.noalias() += weight * factor.jacobian.transpose() * factor.jacobian;
    gradient.noalias() -= weight * factor.jacobian.transpose() * factor.residual;
    cost += weight * factor.residual.squaredNorm();
  }
};

}  // namespace

Vector3d recent_rate(const ImuLog& log, const Instant& instant) {
  constexpr double kSeconds = 0.02;
  Vector3d rate = Vector3d::Zero();
  const auto pieces = log.between({instant.stamp_ns, instant.shift - kSeconds}, instant);
  for (const ImuPiece& piece : pieces.value_or(ImuPieces())) {
    rate += piece.seconds / kSeconds * piece.rate;
  }
  return rate;
}

void InertialWindow::Belief::summarise() {
  const Eigen::LDLT<MatrixXd> factors(information);
  const VectorXd best = factors.solve(gradient), only_unit = VectorXd::Unit(kBeliefSize, kUnit);
  explained = best.dot(gradient), unit = best[kUnit];
  variance = VectorXd(factors.solve(only_unit))[kUnit];
}

InertialWindow::InertialWindow(const ImuOptions& options, const View& view,
                               const InertialState& first, const SharedTerms& shared,
                               const VectorXd& sigmas)
    : options_(options),
      shared_(shared),
      prior_state_(first),
      prior_shared_(shared),
      covariance_(sigmas.cwiseAbs2().asDiagonal()) {
  nodes_.push_back(
      {first, view, view.has_position ? view.chain : -1, first.unit, sigmas[kUnit], {}, {}});
  prior_ = {sigmas.cwiseAbs2().cwiseInverse().asDiagonal(), VectorXd::Zero(kBeliefSize)};
}

bool InertialWindow::add(const View& view, const ImuLog& log, const Refresh& refresh) {
  for (Node& node : nodes_) refresh(node.view);
  if (nodes_.size() >= kInertialNodes) marginalise();
  if (!follow_shift(log)) return false;
  Node node = nodes_.back();
  node.view = view, node.weight = 0;
  node.state.instant = {view.moment.stamp_ns, shared_.shift};
  const auto pieces = log.between(nodes_.back().state.instant, node.state.instant);
  if (!pieces) return false;
  node.state.body = node.state.body.after(*pieces);
  if (view.has_position && view.chain != node.map) {
    node.map = view.chain, node.state.unit = node.guess = view.unit;
    node.doubt = (view.is_unit_measured ? view.unit_sigma : kVagueUnit) * view.unit;
  }
  nodes_.push_back(node);
  if (!integrate(nodes_.size() - 1, log)) return false;
  for (int iteration = 0; iteration < kInertialIterations; ++iteration) {
    const double moved = iterate();
    if (!std::isfinite(moved + covariance_.sum())) return false;
    if (moved < kSmallChange) break;
  }
  for (std::size_t at = 1; at < nodes_.size(); ++at) {
    const Node& first = nodes_[at - 1];
    Node& second = nodes_[at];
    second.surprise = (imu_factor(first, second).residual.squaredNorm() +
                       image_factor(first, second, shared_).residual.squaredNorm()) /
                      freedom(first, second);
    second.weight = std::sqrt(kGate / std::max(second.surprise, kGate));
  }
  return true;
}

// Moves the states to the exposures. The first stays, as its prior is of that instant.
bool InertialWindow::follow_shift(const ImuLog& log) {
  bool has_moved = false;
  for (std::size_t at = 1; at < nodes_.size(); ++at) {
    InertialState& state = nodes_[at].state;
    const bool moves = std::abs(shared_.shift - state.instant.shift) > kStaleShift;
    if (moves) state.body.pose = state.exposed(shared_.shift), state.instant.shift = shared_.shift;
    const Vector6d bias = nodes_[at - 1].state.body.bias - nodes_[at].imu.change.bias;
    if ((moves || has_moved || bias.head<3>().norm() > kStaleBias) && !integrate(at, log))
      return false;
    has_moved = moves;
  }
  return true;
}

bool InertialWindow::integrate(std::size_t at, const ImuLog& log) {
  const InertialState& before = nodes_[at - 1].state;
  Node& node = nodes_[at];
  const auto pieces = log.between(before.instant, node.state.instant);
  if (!pieces || pieces->empty()) return false;
  node.imu = Preintegration(*pieces, before.body.bias);
  node.state.rate = recent_rate(log, node.state.instant) - node.state.body.bias.head<3>();
  node.whitening = whitening_of(node.imu.covariance);
  return true;
}

InertialWindow::Belief InertialWindow::prior() const {
  VectorXd change(kBeliefSize);
  change << prior_state_.change_to(nodes_.front().state), prior_shared_.change_to(shared_);
  Belief belief{prior_.information, prior_.gradient - prior_.information * change};
  belief.summarise();
  return belief;
}

// Adds the factors that lead to this node, and eliminates the one before.
InertialWindow::Belief InertialWindow::advance(const Belief& before, std::size_t at,
                                               Elimination& elimination) {
  const Node& first = nodes_[at - 1];
  Node& second = nodes_[at];
  Equations unweighted;
  const auto place = [](int i) { return i < kStateSize ? i : i + kStateSize; };
  for (int i = 0; i < kBeliefSize; ++i) {
    unweighted.gradient[place(i)] = before.gradient[i];
    for (int j = 0; j < kBeliefSize; ++j)
      unweighted.information(place(i), place(j)) = before.information(i, j);
  }
  unweighted.cost = before.explained;
  const Factor imu = imu_factor(first, second);
  unweighted.add(bias_factor(first, second, options_));
  unweighted.add(unit_factor(first, second));
  const Factor images = image_factor(first, second, shared_);

  Belief belief;
  const auto eliminate = [&](double weight) {
    Equations all = unweighted;
    all.add(imu, weight), all.add(images, weight);
    const Eigen::LDLT<MatrixXd> factors(all.information.topLeftCorner(kLater, kLater));
    const MatrixXd link = all.information.topRightCorner(kLater, kBeliefSize);
    const VectorXd own = all.gradient.head(kLater);
    elimination = {factors.solve(link), factors.solve(own)};
    const MatrixXd reduced = all.information.bottomRightCorner(kBeliefSize, kBeliefSize) -
                             link.transpose() * elimination.gain;
    belief = {(reduced + reduced.transpose()) / 2,
              all.gradient.tail(kBeliefSize) - link.transpose() * elimination.offset};
    belief.summarise();
    return all.cost - own.dot(elimination.offset) - belief.explained;
  };
  // Either sensor may be the one at fault, so both count for less. A new link is judged by its
  // innovation, as its states are still a guess. Huber's weights then let the majority decide.
  if (second.weight > 0) {
    eliminate(second.weight);
  } else {
    second.weight = kGate / std::max(eliminate(1) / freedom(first, second), kGate);
    if (second.weight < 1) eliminate(second.weight);
  }

  // Keeps the unit's marginal as it was, as a Schmidt filter does, if only noise has changed it.
  const double variance = before.variance + unit_drift(first, second);
  const double gained = 1 / belief.variance - 1 / variance;
  const bool is_spurious =
      gained * std::pow(likely_unit(second), 2) < kSpuriousInformation || !is_excited(nodes_);
  if (first.map == second.map && is_spurious && !second.view.is_unit_measured) {
    const double unit = first.state.unit + before.unit - second.state.unit;
    belief.information(kUnit, kUnit) -= gained;
    belief.gradient[kUnit] += unit / variance - belief.unit / belief.variance;
    belief.summarise();
  }
  return belief;
}

void InertialWindow::marginalise() {
  Elimination unused;
  prior_ = advance(prior(), 1, unused);
  const int shift = kStateSize + kShift;
  const VectorXd link = prior_.information.col(shift);
  const double share = 1 / (link[shift] + 1 / (kShiftWalk * kShiftWalk * nodes_[1].imu.seconds));
  prior_.gradient -= share * prior_.gradient[shift] * link;
  prior_.information -= share * link * link.transpose();
  nodes_.pop_front();
  prior_state_ = nodes_.front().state, prior_shared_ = shared_;
}

double InertialWindow::iterate() {
  std::vector<Elimination> eliminations(nodes_.size());
  Belief belief = prior();
  for (std::size_t at = 1; at < nodes_.size(); ++at) belief = advance(belief, at, eliminations[at]);
  const MatrixXd identity = MatrixXd::Identity(kBeliefSize, kBeliefSize);
  covariance_ = Eigen::LDLT<MatrixXd>(belief.information).solve(identity);
  VectorXd change = covariance_ * belief.gradient;
  covariance_ *= std::max(misfit(nodes_.size()).value_or(1), 1.0);

  const double doubt = std::sqrt(covariance_(kUnit, kUnit));
  reversal_ = -(nodes_.back().state.unit + change[kUnit]) / doubt;
  shared_ = shared_.moved(change.tail(kSharedSize));
  double moved = 0;
  for (std::size_t at = nodes_.size(); at-- > 0;) {
    Node& node = nodes_[at];
    if (node.map == nodes_.back().map) node.doubt = doubt;
    moved = std::max(
        {change.segment<3>(kTurn).norm() + std::abs(change[kUnit]) / likely_unit(node) / 5, moved});
    node.state = node.state.moved(change.head(kStateSize));
    node.state.unit = std::max(node.state.unit, kLeastUnit * node.guess);
    if (at == 0) break;
    change.head(kStateSize) = VectorXd(eliminations[at].offset - eliminations[at].gain * change);
  }
  return change.allFinite() ? moved : NAN;
}

std::optional<double> InertialWindow::misfit(std::size_t count) const {
  constexpr std::size_t kTelling = 3;
  std::vector<double> surprises;
  for (std::size_t at = nodes_.size() - 1; at > 0 && surprises.size() < count; --at) {
    if (nodes_[at].view.chain == nodes_[at - 1].view.chain)
      surprises.push_back(nodes_[at].surprise);
  }
  if (surprises.size() < kTelling) return std::nullopt;
  return quantile(surprises, 0.5);
}

}  // namespace ars::odometry
