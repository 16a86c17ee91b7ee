// The IMU's residuals and noise, and a flight through a simulated room.
#include "test/check.hpp"
#include "test/room.hpp"

namespace ars::odometry {
namespace {

ImuPieces tumbling() {
  ImuPieces pieces;
  for (int i = 0; i < 20; ++i) {
    pieces.push_back(
        {0.02, {std::sin(0.3 * i), 0.7, -0.05 * i}, {1, 9 + std::cos(i), -2}, 1e-6, 1e-4});
  }
  return pieces;
}

InertialState state_at(double x) {
  InertialState state;
  state.body = {
      screw(x, -0.2, 2 * x, 0.3, -x, 0.5), {1, x, -0.5}, Vector6d::LinSpaced(0.02, -0.1 * x)};
  state.unit = 2 + x, state.instant.shift = 0.01 * x, state.rate = {0.4, -x, 0.2};
  return state;
}

template <typename MakeFactor>
void check_jacobian(MakeFactor make) {
  const InertialState first = state_at(0.3), second = state_at(0.7);
  const SharedTerms shared{0.03, screw(0.1, -0.3, 0.2, 1, 0.5, -0.7)};
  const Factor factor = make(first, second, shared);
  for (int i = 0; i < kLinkSize; ++i) {
    const VectorXd change = 1e-7 * VectorXd::Unit(kLinkSize, i);
    const Factor moved =
        make(first.moved(change.head(kStateSize)), second.moved(change.segment(kLater, kStateSize)),
             shared.moved(change.tail(kSharedSize)));
    CHECK(((moved.residual - factor.residual) / 1e-7 - factor.jacobian.col(i)).norm() < 1e-5);
  }
}

void jacobians_equal_differences() {
  const Preintegration measured(tumbling(), Vector6d::Constant(0.05));
  check_jacobian(
      [&](auto&& first, auto&& second, auto&&) { return imu_factor(first, second, measured); });
  check_jacobian([](auto&& first, auto&& second, auto&& shared) {
    return step_factor(first, second, shared, screw(0.2, 0.1, -0.3, 0.1, 0.2, -0.1));
  });
}

VectorXd error_of(const Preintegration& measured, const Body& start, const ImuPieces& truth) {
  InertialState first, second;
  first.body = start, second.body = start.after(truth);
  return imu_factor(first, second, measured).residual;
}

// Both against the differences of a new integration.
void the_bias_and_the_noise_are_carried_through() {
  const ImuPieces pieces = tumbling();
  const Body start = state_at(0.3).body;
  const Preintegration measured(pieces, start.bias);
  CHECK(error_of(measured, start, pieces).norm() < 1e-12);
  for (int i = 0; i < 6; ++i) {
    Body other = start;
    other.bias[i] += 1e-5;
    CHECK(error_of(measured, other, pieces).norm() < 1e-9);
  }
  MatrixXd covariance = MatrixXd::Zero(9, 9);
  for (std::size_t at = 0; at < pieces.size(); ++at) {
    for (int i = 0; i < 6; ++i) {
      ImuPieces noisy = pieces;
      ImuPiece& piece = noisy[at];
      (i < 3 ? piece.rate : piece.force)[i % 3] +=
          std::sqrt((i < 3 ? piece.rate_noise : piece.force_noise) / piece.seconds);
      const VectorXd error = error_of(measured, start, noisy);
      covariance += error * error.transpose();
    }
  }
  for (int i = 0; i < 9; ++i) {
    for (int j = 0; j < 9; ++j) {
      CHECK(std::abs(covariance(i, j) - measured.covariance(i, j)) <
            0.01 * std::sqrt(covariance(i, i) * covariance(j, j)));
    }
  }
}

Pose flight(double t) {
  return screw(0.4 * std::sin(2 * t), 0.15 * std::sin(3 * t), 0.2 * std::sin(1.5 * t),
               0.1 * std::sin(2.5 * t), -0.2 * std::sin(2 * t), 0.1 * std::sin(t));
}

// The IMU is at the camera, with y down.
void feed(Odometry& odometry, std::int64_t stamp_ns) {
  const double t = 1e-9 * stamp_ns, h = 1e-3;
  const Pose before = flight(t - h), now = flight(t), after = flight(t + h);
  const Vector3d acceleration = (before.centre - 2 * now.centre + after.centre) / (h * h);
  odometry.add_imu(stamp_ns, rotation_vector((before.inverse() * after).rotation) / (2 * h),
                   now.rotation.transpose() * (acceleration - Vector3d(0, 9.81, 0)));
}

void one_camera_gets_metres_and_flies_through_the_dark() {
  Options options;
  options.scale = Scale::imu, options.imu.emplace();
  Odometry odometry(options);
  Room room(1, 900);
  Pose start;
  std::int64_t fed_ns = 0;
  for (int frame = 0; frame <= 100; frame += 2) {
    while (!odometry.has_imu_until(frame * kPeriod)) feed(odometry, fed_ns), fed_ns += 10'000'000;
    const Pose truth = flight(1e-9 * frame * kPeriod);
    const bool is_dark = frame > 70 && frame < 86;
    const State state =
        odometry.track(is_dark ? room.dark(frame) : room.shot(frame, truth, Scale::none));
    if (frame == 60) start = state.pose * truth.inverse();
    if (frame < 60) continue;
    CHECK(state.verdict.tracking ==
          (frame > 70 && frame <= 86 ? Tracking::degraded : Tracking::ok));
    CHECK(((start * truth).centre - state.pose.centre).norm() < 0.04);
    CHECK(((state.pose * truth.inverse()).rotation.col(1) + Vector3d::UnitZ()).norm() < 0.02);
  }
}

}  // namespace
}  // namespace ars::odometry

int main() {
  using namespace ars::odometry;
  jacobians_equal_differences();
  the_bias_and_the_noise_are_carried_through();
  one_camera_gets_metres_and_flies_through_the_dark();
}
