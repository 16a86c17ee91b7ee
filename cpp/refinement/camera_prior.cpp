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

// How far errors of the calibration would stretch the core.
Matrix<2> stretch_covariance(const Fundamental& model, bool sizes_match) {
  const Vector2 diagonal(1, model.ratio);
  Matrix<2> covariance =
      tuning::camera_prior::kPixelShape * tuning::camera_prior::kPixelShape * Matrix<2>::Identity();
  const auto add = [&](const Matrix3& change, double shared, double own_if_same) {
    const double own = sizes_match ? own_if_same : shared;
    const Matrix3 first = model.right.transpose() * change * model.right;
    const Matrix3 second = model.left.transpose() * change * model.left;
    const Vector2 by_first = stretch(diagonal.asDiagonal() * first.topLeftCorner<2, 2>());
    const Vector2 by_second = stretch(diagonal.asDiagonal() * second.topLeftCorner<2, 2>());
    for (const Vector2& effect : {Vector2(shared * (by_first + by_second)), Vector2(own * by_first),
                                  Vector2(own * by_second)}) {
      covariance += effect * effect.transpose();
    }
  };
  const auto unit = [](int row) {
    return Matrix3(Vector3::Unit(row) * Vector3::UnitZ().transpose());
  };
  add(unit(0), tuning::camera_prior::kSharedCentre, tuning::camera_prior::kOwnCentre);
  add(unit(1), tuning::camera_prior::kSharedCentre, tuning::camera_prior::kOwnCentre);
  add(unit(2), tuning::camera_prior::kSharedFocal, tuning::camera_prior::kOwnFocal);
  return covariance;
}

}  // namespace

double camera_surprise(const Fundamental& model, bool sizes_match) {
  const Vector2 error(1 - model.ratio, 0);
  return std::log1p(error.dot(stretch_covariance(model, sizes_match).inverse() * error));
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
