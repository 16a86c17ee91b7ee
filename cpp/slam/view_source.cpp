#include "slam/view_source.hpp"

#include <utility>

namespace ars::slam {
namespace {

// The separation at which a view is due. The odometry's keyframes have the better landmarks.
constexpr double kKeyframeDue = 0.5, kFrameDue = 0.9;
constexpr double kMetricSigma = 0.05;  // of the log scale, below which the map keeps it for good
// Before it has a map, one camera's unit is its first step. Such steps must not move it far.
constexpr double kUnknownDepth = 1000, kUnknownMetres = 5;
constexpr double kDepthlessShift = 0.05;  // scene depths between two views that cannot tell it
constexpr double kRevised = 0.05;  // of the unit by an IMU, which the map has to follow at once
constexpr int kMinDepths = 20;

// Where an ideal lens and shutter would have shown the keypoint.
Vector2d ideal(const Vector2d& point, const odometry::Pose& pose, double inverse_range) {
  const odometry::Vector6d late = pose.readout.dot(point) * pose.velocity;
  const Vector3d ray = pose.rotation * odometry::to_ray(point, pose);
  return odometry::to_plane(pose.rotation.transpose() *
                            (ray + late.tail<3>().cross(ray) + inverse_range * late.head<3>()));
}

const odometry::Window* window_of(const odometry::Odometry& odometry) {
  const odometry::Window* window = odometry.window();
  const bool is_in_it = window && odometry.last_frame()->window == window->number();
  return is_in_it && odometry.unit() > 0 ? window : nullptr;
}

}  // namespace

bool ViewSource::follow(const odometry::Odometry& odometry, const odometry::State& state) {
  const odometry::Frame* frame = odometry.last_frame();
  const bool is_lost = state.verdict.tracking == odometry::Tracking::lost;
  lost_frames_ += is_lost;
  has_restarted_ = false, pose_.reset();
  if (is_lost || !frame || !frame->waypoint || frame->moment.stamp_ns != state.stamp_ns)
    return true;
  pose_ =
      Similarity::of(window_of(odometry) ? odometry.from_window(frame->pose) : state.camera_pose);
  const double seconds = frame->moment.time - std::exchange(time_, frame->moment.time);
  if ((has_restarted_ = seconds < 0)) first_id_ = next_id_, highest_segment_ = -1;
  const bool keeps_window = frame->window >= 0 && frame->window == window_;
  const bool goes_on =
      !has_restarted_ && frame->waypoint->segment == segment_ && (!lost_frames_ || keeps_window);
  if (!goes_on) {
    cut();
    has_coasted_ = frame->waypoint->segment > highest_segment_;
    has_jumped_ = !has_coasted_ && lost_frames_ == 1;
  } else if (!keeps_window || state.verdict.tracking != odometry::Tracking::ok) {
    const odometry::Vector6d variances = state.twist_covariance.diagonal();
    if (variances.maxCoeff() < odometry::kUnknownVariance) {
      guessed_shift_ += seconds * std::sqrt(variances.head<3>().maxCoeff());
      guessed_turn_ += seconds * std::sqrt(variances.tail<3>().maxCoeff());
    }
  }
  is_back_ |= std::exchange(lost_frames_, 0) > 0;
  segment_ = frame->waypoint->segment;
  highest_segment_ = std::max(highest_segment_, segment_);
  if (frame->window >= 0 || !goes_on) window_ = frame->window;
  return goes_on;
}

ViewSource::Station ViewSource::describe(const odometry::Odometry& odometry) const {
  const odometry::Frame& frame = *odometry.last_frame();
  const odometry::Window* window = window_of(odometry);
  const odometry::Options& options = odometry.options();
  Station next{};
  next.pose = *pose_, next.in_window = Similarity::of(frame.pose), next.time = frame.moment.time;
  next.window = window ? window->number() : -1, next.unit = odometry.unit();
  next.scale_variance = frame.waypoint->scale_covariance(3, 3);
  next.turn_variance = frame.waypoint->covariance.diagonal().tail<3>().mean();
  // An IMU and the ground take a while to tell the scale.
  const bool is_estimated =
      options.scale == odometry::Scale::imu || options.scale == odometry::Scale::camera_height;
  next.held = {is_estimated ? window && next.scale_variance < kMetricSigma * kMetricSigma
                            : options.has_source(),
               odometry.is_level()};
  next.depth = window ? next.unit / window->inverse_depth() : 0;
  next.has_depth = std::isnormal(next.depth);
  if (!next.has_depth) {
    next.has_depth = last_ && last_->has_depth;
    next.depth = last_                                    ? last_->depth
                 : options.scale == odometry::Scale::none ? kUnknownDepth
                                                          : kUnknownMetres;
  }
  return next;
}

std::optional<View> ViewSource::take(const odometry::Odometry& odometry, double interval) {
  if (!pose_ || odometry.last_frame()->described() < kMinDepths) return std::nullopt;
  const odometry::Frame& frame = *odometry.last_frame();
  const Station next = describe(odometry);
  const bool is_revised = last_ && odometry.options().scale == odometry::Scale::imu &&
                          std::abs(next.unit - last_->unit) > kRevised * next.unit;
  if (last_ && !is_revised && !is_back_ && next.time - last_->time < interval &&
      next.has_depth == last_->has_depth &&
      separation(last_->pose.inverse() * next.pose, last_->depth) <
          (frame.keyframe_number >= 0 ? kKeyframeDue : kFrameDue)) {
    return std::nullopt;
  }
  View view;
  view.stamp_ns = frame.moment.stamp_ns, view.camera = frame.camera;
  view.depth = next.depth, view.pose = next.pose;
  view.held = next.held, view.has_coasted = has_coasted_;
  view.has_jumped = std::exchange(has_jumped_, false);
  if (last_) view.step = step_to(next, odometry.options());
  copy_keypoints(odometry, view);
  last_ = next, guessed_shift_ = guessed_turn_ = 0, is_back_ = false;
  return view;
}

Relation ViewSource::step_to(const Station& next, const odometry::Options& options) const {
  Similarity step = last_->pose.inverse() * next.pose;
  // An IMU, the ground at first, or a jump that `odom` is spared revises the odometry's frame and
  // unit, but not the window's.
  const bool is_revised = options.imu || !last_->held.scale || (is_back_ && !options.relocalise);
  const bool is_in_window = is_revised && next.window >= 0 && next.window == last_->window;
  if (is_in_window) {
    step = last_->in_window.inverse() * next.in_window;
    step.centre *= last_->unit, step.scale = last_->unit / next.unit;
  }
  Relation relation{step, drift(step, last_->depth, last_->held.scale && next.held.scale)};
  auto variances = relation.covariance.diagonal().array();
  variances.head<3>() += guessed_shift_ * guessed_shift_;
  variances.segment<3>(3) +=
      std::max(guessed_turn_ * guessed_turn_, next.turn_variance - last_->turn_variance);
  // The scale's variance falls when a source sets it right, and the unit then changes as much.
  const double growth = next.scale_variance - last_->scale_variance;
  variances[6] += std::max(growth, is_in_window ? 0 : -growth);
  if (!last_->has_depth) variances.head<3>() += std::pow(kDepthlessShift * last_->depth, 2);
  return relation;
}

void ViewSource::copy_keypoints(const odometry::Odometry& odometry, View& view) {
  const odometry::Frame& frame = *odometry.last_frame();
  const odometry::Window* window = window_of(odometry);
  const double unit = odometry.unit();
  int depths = 0;
  view.descriptors = frame.descriptors;
  view.keypoints.assign(frame.keypoints.begin(), frame.keypoints.begin() + frame.described());
  view.landmarks.assign(frame.described(), odometry::kNoLandmark);
  view.sightings.assign(frame.described(), 0);
  for (int i = 0; i < frame.described(); ++i) {
    Keypoint& seen = view.keypoints[i];
    if (window && window->point(frame.landmarks[i])) {
      const odometry::Landmark& landmark = *window->find(frame.landmarks[i]);
      const odometry::Projection projection(landmark, frame.pose, seen.point);
      const Vector3d gradient = projection.by_state.row(2);
      seen.inverse_range = projection.value.z() / unit;
      seen.range_weight = unit * unit / gradient.dot(landmark.covariance * gradient);
      view.landmarks[i] = first_id_ + frame.landmarks[i];
      view.sightings[i] = int(landmark.observations.size());
      next_id_ = std::max(next_id_, view.landmarks[i] + 1);
    }
    if (!(seen.range_weight > 0 && seen.inverse_range > 0)) {
      seen.range_weight = 0, view.landmarks[i] = odometry::kNoLandmark;
    }
    depths += seen.range_weight > 0;
    if (!window) continue;
    const double nearness = seen.range_weight > 0 ? seen.inverse_range : 1 / view.depth;
    const Vector2d point = ideal(seen.point, frame.pose, nearness * unit);
    if (point.allFinite()) seen.point = point;
  }
  view.has_depth = depths >= kMinDepths;
}

}  // namespace ars::slam
