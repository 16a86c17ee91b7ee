#include "refinement/camera_prior.hpp"

#include "refinement/cholesky.hpp"
#include "refinement/noise.hpp"

namespace ars {
namespace {

constexpr int kSteps = 6;

// An essential matrix has a core of [1, 0; 0, 1]. This is the part of a core that no turn removes.
Vector2 stretch(const Matrix<2>& core) {
  return {core(0, 0) - core(1, 1), core(0, 1) + core(1, 0)};
}

// What a change of the last column of the calibration does to the core, in each view.
std::array<Vector2, 2> stretch_by(const Fundamental& model, int row) {
  const auto in_view = [&](const Matrix3& axes) {
    const Matrix<2> change = axes.row(row).head<2>().transpose() * axes.row(2).head<2>();
    return stretch(Vector2(1, model.ratio).asDiagonal() * change);
  };
  return {in_view(model.right), in_view(model.left)};
}

// How far errors of the calibration would stretch the core.
Matrix<2> stretch_covariance(const Fundamental& model, bool sizes_match) {
  Matrix<2> covariance =
      tuning::camera_prior::kPixelShape * tuning::camera_prior::kPixelShape * Matrix<2>::Identity();
  const auto add = [&](int row, double shared, double own_if_same) {
    const double own = sizes_match ? own_if_same : shared;
    const auto [by_first, by_second] = stretch_by(model, row);
    for (const Vector2& effect : {Vector2(shared * (by_first + by_second)), Vector2(own * by_first),
                                  Vector2(own * by_second)}) {
      covariance += effect * effect.transpose();
    }
  };
  add(0, tuning::camera_prior::kSharedCentre, tuning::camera_prior::kOwnCentre);
  add(1, tuning::camera_prior::kSharedCentre, tuning::camera_prior::kOwnCentre);
  add(2, tuning::camera_prior::kSharedFocal, tuning::camera_prior::kOwnFocal);
  return covariance;
}

}  // namespace

double camera_surprise(const Fundamental& model, bool sizes_match) {
  const Vector2 error(1 - model.ratio, 0);
  return std::log1p(error.dot(stretch_covariance(model, sizes_match).inverse() * error));
}

double focal_error_from_lens(const Pose& pose, double centre_sigma, double shape_sigma) {
  const Fundamental model = Fundamental::from(pose.matrix(), pose.direction);
  const auto in_both = [&](int row) {
    const auto [by_first, by_second] = stretch_by(model, row);
    return Vector2(by_first + by_second);
  };
  const Vector2 by_focal = in_both(2), along = by_focal.normalized();
  const double by_centre = std::hypot(along.dot(in_both(0)), along.dot(in_both(1)));
  return std::hypot(centre_sigma * by_centre, shape_sigma) / by_focal.norm();
}

Fit<Fundamental> apply_camera_prior(const PointSet& points, Fit<Fundamental> fit,
                                    bool sizes_match) {
  const double noise = tuning::camera_prior::kNoiseInflation * noise_scale(fit);
  const PointSet squared = points.with_weights_squared();
  const Fit<Fundamental> start = fit;
  Eigen::Matrix<double, 2, 7> jacobian = Eigen::Matrix<double, 2, 7>::Zero();
  jacobian(0, 6) = -1;
  jacobian(1, 4) = jacobian(1, 5) = 1;
  for (int steps = 0; steps < kSteps; ++steps) {
    const Vector2 error(1 - fit.model.ratio, 0);
    Matrix<2> precision = stretch_covariance(fit.model, sizes_match).inverse();
    precision *= noise * noise / (1 + error.dot(precision * error));  // Cauchy loss
    const Eigen::Matrix<double, 7, 2> pull = jacobian.transpose() * precision;
    // A match whose weight was lowered is no noisier for it, so the matches' precision is A B^-1 A.
    const Matrix<7> rescale = fit.information().lazyProduct(
        invert(Fit<Fundamental>(squared, fit.model, fit.cutoff).information()));
    Matrix<7> information = rescale.lazyProduct(fit.information()) + pull.lazyProduct(jacobian);
    information.diagonal() *= 1 + 1e-6;
    const Vector<7> gradient = rescale * Vector<7>(fit.equations.gradient) + pull * error;
    const Vector<7> step = -solve_positive(information, gradient);
    if (!(-gradient.dot(step) > 0.1 * noise * noise)) break;
    fit = {points, fit.model.moved(step), fit.cutoff};
  }
  return fit.quality() > tuning::camera_prior::kKeptQuality * start.quality() ? fit : start;
}

}  // namespace ars
