#include "odometry/pose_refinement.hpp"

namespace ars::odometry {
namespace {

constexpr double kSettled = 0.5;      // a step's squared length in standard deviations of the pose
constexpr double kYoungWeight = 0.3;  // of a landmark that is not established
constexpr std::size_t kEnoughEstablished = 30;  // to set the width of the loss alone

struct PointError {
  Vector3d error;
  Matrix2d information;
  Eigen::Matrix<double, 6, 3> by_pose;
  double range_weight;
};

double trust(const Sighting& sighting) { return sighting.is_established ? 1 : kYoungWeight; }

// `doubt` multiplies the variance of a guessed inverse depth.
PointError point_error(const Sighting& sighting, const Pose& pose, double noise, double doubt) {
  const Landmark& landmark = *sighting.landmark;
  const Keypoint& seen = *sighting.keypoint;
  const Projection projection(landmark, pose, seen.point);
  const auto by_state = projection.by_state.topRows<2>();
  Eigen::Matrix<double, 3, 2> cross = landmark.covariance * by_state.transpose();
  Matrix2d covariance = by_state * cross;
  const double own = noise * seen.spread * sighting.spread * landmark.spread;
  covariance.diagonal().array() += own * own;
  PointError result;
  result.error = residual(seen, projection.value);
  const Vector2d error = result.error.head<2>();
  Vector2d with_depth = cross.row(2);
  if (!landmark.is_triangulated) {
    // The prior has a heavy tail towards the camera: a point may be far nearer than the guess.
    const double variance = landmark.covariance(2, 2);
    const double nearer = std::max(0.0, with_depth.dot(covariance.inverse() * error));
    doubt = std::max(doubt, 0.5 * nearer * nearer / variance);
    covariance += (doubt - 1) / variance * with_depth * with_depth.transpose();
    with_depth *= doubt;
  }
  result.information = covariance.inverse();
  // The derivative by the position is taken at the depth that this sighting suggests.
  const double correction = with_depth.dot(result.information * error);
  result.by_pose = projection.by_pose(landmark.state.z() + correction);
  result.range_weight = seen.range_weight / (1 + seen.range_weight * landmark.covariance(2, 2));
  return result;
}

}  // namespace

double typical_error(const std::vector<Sighting>& sightings, const std::vector<double>& errors) {
  std::vector<double> established, triangulated;
  for (std::size_t i = 0; i < sightings.size(); ++i) {
    if (!sightings[i].landmark->is_triangulated) continue;
    triangulated.push_back(errors[i]);
    if (sightings[i].is_established) established.push_back(errors[i]);
  }
  if (established.size() >= kEnoughEstablished) return quantile(std::move(established), kTypical);
  return quantile(triangulated.size() >= 10 ? triangulated : errors, kTypical);
}

PoseFit refine_pose(const Pose& start, const std::vector<Sighting>& sightings, double noise,
                    int iterations) {
  // Guesses share their error, so a few triangulated landmarks must outweigh all of them.
  double doubt = 0.5;
  for (const Sighting& sighting : sightings) doubt += 0.25 * sighting.landmark->is_triangulated;

  PoseFit fit{start, Matrix6d::Zero(), 0, std::vector<double>(sightings.size())};
  std::vector<PointError> terms(sightings.size());
  for (int iteration = 0;; ++iteration) {
    for (std::size_t i = 0; i < sightings.size(); ++i) {
      terms[i] = point_error(sightings[i], fit.pose, noise, doubt);
      const Vector2d error = terms[i].error.head<2>();
      const double squared = error.dot(terms[i].information * error);
      fit.errors[i] = squared >= 0 && squared < 1e12 ? squared : 1e12;
    }
    const double widening = std::max(1.0, typical_error(sightings, fit.errors));
    Vector6d gradient = Vector6d::Zero();
    fit.information = 1e-6 * Matrix6d::Identity();
    for (std::size_t i = 0; i < sightings.size(); ++i) {
      if (fit.errors[i] >= 1e12) continue;
      const PointError& term = terms[i];
      // Squaring makes the loss Geman and McClure's, which gross outliers cannot pull.
      const double weight =
          trust(sightings[i]) * std::pow(cauchy_weight(fit.errors[i] / widening / 2), 2);
      const double range_error = term.range_weight * term.error[2] * term.error[2];
      Eigen::Matrix<double, 6, 3> weighted;
      weighted.leftCols<2>() = term.by_pose.leftCols<2>() * (weight * term.information);
      weighted.col(2) =
          term.by_pose.col(2) * (weight * term.range_weight * cauchy_weight(range_error));
      fit.information.noalias() += weighted * term.by_pose.transpose();
      gradient.noalias() += weighted * term.error;
    }
    const Vector6d change = fit.information.ldlt().solve(gradient);
    if (iteration == iterations || !change.allFinite()) break;
    fit.pose = fit.pose.moved(change);
    if (change.dot(gradient) < kSettled) break;
  }
  for (std::size_t i = 0; i < sightings.size(); ++i) {
    fit.cost += trust(sightings[i]) * (1 - cauchy_weight(fit.errors[i] / 2));
  }
  return fit;
}

Landmark make_landmark(const Keypoint& keypoint, const Pose& pose, double guess, double noise) {
  Landmark landmark;
  const Vector6d late = pose.readout.dot(keypoint.point) * pose.velocity;
  Vector3d ray = pose.rotation * to_ray(keypoint.point, pose);
  ray = (ray + late.tail<3>().cross(ray)).normalized();
  const Vector3d across = ray.unitOrthogonal();
  landmark.anchor = pose.centre + late.head<3>();
  landmark.axes << across, ray.cross(across), ray;
  landmark.guess = guess;
  landmark.is_triangulated = keypoint.range_weight > 0;
  landmark.state = {0, 0, landmark.is_triangulated ? keypoint.inverse_range : guess};
  const double variance = std::pow(noise * keypoint.spread, 2);
  const double depth = landmark.is_triangulated ? 1 / keypoint.range_weight : guess * guess;
  landmark.covariance = Vector3d(variance, variance, depth).asDiagonal();
  return landmark;
}

}  // namespace ars::odometry
