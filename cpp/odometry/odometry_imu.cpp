// The part of Odometry that passes between the images and the IMU.
#include "odometry/odometry.hpp"

namespace ars::odometry {
namespace {

// Radians: of a rotation without depths, which a shift can mimic; and of the gyroscope's as a
// prior.
constexpr double kLooseTurn = 0.002, kGuideError = 0.005;
constexpr double kGuideShare =
    0.03;  // of that turn: a cheap part's gain is off by a percent or two
constexpr double kStepUnitError = 0.05;  // of a unit that the wheels give for one step
constexpr double kGuidingUnit = 0.2;     // relative standard deviation

}  // namespace

void Odometry::add_imu(std::int64_t stamp_ns, const Vector3d& rate, const Vector3d& force) {
  if (predictor_.inertial) predictor_.inertial->log.add(stamp_ns, rate, force);
}

bool Odometry::has_imu_until(std::int64_t stamp_ns) {
  finish_mapping();  // it revises the time shift
  return !predictor_.inertial || predictor_.inertial->reaches(stamp_ns);
}

std::optional<ExpectedTurn> Odometry::expected_turn(std::int64_t reference_ns,
                                                    std::int64_t stamp_ns) {
  finish_mapping();
  if (!predictor_.inertial || !predictor_.inertial->is_proven()) return std::nullopt;
  const auto felt = predictor_.inertial->step(reference_ns, stamp_ns);
  if (!felt) return std::nullopt;
  const double angle = rotation_vector(felt->step.rotation).norm();
  return {{felt->step.rotation.transpose(),
           std::sqrt(felt->angle_variance) + kGuideError + kGuideShare * angle}};
}

std::optional<State> Odometry::predict(std::int64_t stamp_ns) {
  finish_mapping();
  return reporter_.ahead(stamp_ns, predictor_);
}

// The search by projection starts where the IMU expects the camera.
void Odometry::guide_by_imu(const Frame& frame) {
  predictor_.inertial->begin(frame.moment);
  if (!map_) return;
  const auto felt = predictor_.felt(last_fix_, frame.moment);
  if (!felt) return map_->window.expect({}, {});
  std::optional<Vector3d> shift;
  if (felt->has_translation && reporter_.unit() > 0 && reporter_.unit_sigma() < kGuidingUnit)
    shift = felt->step.centre / reporter_.unit();
  map_->window.expect(felt->step.rotation, shift);
}

// After a gap, the next house may pass for the last one, in the map and in a pair across the gap.
void Odometry::refuse_twin(Sight& sight, std::optional<Fix>& fix) const {
  const bool follows_gap = last_fix_.time < last_->moment.time;
  if (!fix || !follows_gap || !reporter_.is_out_of_reach(*fix, sight.frame->moment, predictor_))
    return;
  fix.reset();
  if (sight.reference->moment.time <= last_fix_.time) sight.pair = {}, sight.links.clear();
}

void Odometry::note_view(const Sight& sight, const Fix* fix) {
  const Pair& pair = sight.pair;
  if (!predictor_.inertial || (!fix && pair.status == Status::ambiguous)) return;
  View view;
  if (fix) {
    view.chain = map_->window.number();
    view.covariance = fix->location.covariance;  // the landmarks' own errors cancel in a step
    view.has_position = !map_->lacks_depth;
    view.inverse_depth = map_->window.inverse_depth();
    view.scale_drift = scale_drift(options_, &fix->location);
  } else {
    std::optional<View>& start = sight.reference->view;
    if (!start) start.emplace().chain = --last_chain_;
    view.chain = start->chain;
    view.pose = start->pose * Pose{*pair.rotation};
    view.covariance.bottomRightCorner<3, 3>() = pair.covariance.bottomRightCorner<3, 3>();
    view.covariance = propagate(turned(start->pose.rotation), view.covariance);
  }
  if (!view.has_position) view.covariance += diagonal(0, kLooseTurn * kLooseTurn);
  view.moment = sight.frame->moment, view.is_still = pair.status == Status::stationary;
  sight.frame->view = view;
  viewed_ = sight.frame;
}

// After the mapping, which refines a keyframe's pose.
void Odometry::hand_view_on(Frame& frame) {
  View& view = *frame.view;
  if (frame.window >= 0 && frame.window == view.chain) {
    view.pose = frame.pose;
    if (const int keyframe = window()->nearest_keyframe(frame); keyframe >= 0) {
      view.keyframe = window()->number_of(keyframe);
      view.from_keyframe = window()->pose(keyframe).inverse() * view.pose;
    }
  }
  view.unit = unit() > 0 ? unit() : view.inverse_depth;
  view.unit_sigma = unit() > 0 ? reporter_.unit_sigma() : kVagueScale;
  if (predictor_.odometer.is_used()) view.unit_sigma += kStepUnitError;
  view.is_unit_measured = view.has_position && options_.has_source() && unit() > 0;
  if (view.is_unit_measured) view.unit_sigma = std::max(view.unit_sigma, 1e-3);
  predictor_.inertial->add(view, [&](View& earlier) {
    if (!map_ || earlier.chain != window()->number()) return;
    const int keyframe = window()->numbered(earlier.keyframe);
    if (keyframe >= 0) earlier.pose = window()->pose(keyframe) * earlier.from_keyframe;
  });
}

}  // namespace ars::odometry
