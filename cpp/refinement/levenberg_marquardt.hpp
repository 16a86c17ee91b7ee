// Sigma-consensus++ (Barath et al., CVPR 2020): Levenberg-Marquardt steps on a model's own
// parameters, with the MAGSAC++ weights renewed at every step.
#pragma once

#include "geometry/models.hpp"
#include "refinement/cholesky.hpp"
#include "scoring/point_set.hpp"
#include "tuning/constants.hpp"

namespace ars {

template <typename Model>
struct Fit {
  using Parameters = Vector<Model::kParameters>;
  using Information = Matrix<Model::kParameters>;
  // Of a residual: one for an epipolar relation, else two.
  static constexpr int kComponents = Model::kSampleSize < Model::kParameters ? 2 : 1;

  Model model;
  double cutoff;
  NormalEquations equations;  // at `model`

  Fit(const PointSet& points, const Model& start, double cutoff_pixels)
      : model(start),
        cutoff(cutoff_pixels),
        equations(points.normal_equations(start.kernel(), cutoff_pixels)) {}

  double quality() const { return equations.quality; }

  Information information() const {
    return Eigen::Map<const Matrix<kMaxParameters>>(equations.hessian[0])
        .topLeftCorner<Model::kParameters, Model::kParameters>();
  }
};

template <typename Model>
typename Fit<Model>::Parameters damped_step(const Fit<Model>& fit, double damping) {
  auto information = fit.information();
  information.diagonal() *= 1 + damping;
  return -solve_positive(information, typename Fit<Model>::Parameters(fit.equations.gradient));
}

// Stops when a step promises less than `tolerance` times the weighted mean squared residual.
template <typename Model>
Fit<Model> refine(const PointSet& points, Fit<Model> fit, int max_steps, double tolerance) {
  using namespace tuning::refinement;
  using Parameters = typename Fit<Model>::Parameters;
  double damping = kFirstDamping, stretch = 1;
  for (int steps = 0; steps < max_steps && fit.equations.weight > 0; ++steps) {
    const Parameters step = damped_step(fit, damping);
    const double promise = -Parameters(fit.equations.gradient).dot(step);
    const double mean_square = fit.equations.squared_residual / fit.equations.weight;
    if (promise >= 0 && promise <= tolerance * mean_square) break;

    if (step.allFinite()) {
      Fit<Model> trial(points, fit.model.moved(stretch * step), fit.cutoff);
      if (trial.quality() < fit.quality()) {
        // A long step leaves a curved valley, such as a long lens has. A damped step leads back in.
        const Fit<Model> wide(points, trial.model, kValleyCutoff * fit.cutoff);
        const Parameters back = damped_step(wide, kValleyDamping);
        if (back.allFinite()) trial = {points, trial.model.moved(back), fit.cutoff};
      }
      // Single precision cannot see the last gains of a nearly exact fit in the quality.
      const bool is_closer = trial.quality() > fit.quality() * (1 - 1e-6) &&
                             trial.equations.squared_residual < fit.equations.squared_residual;
      if (trial.quality() > fit.quality() || is_closer) {
        fit = trial;
        damping = std::max(damping / 10, kFirstDamping / 10);
        stretch = kOverRelaxation;
        continue;
      }
    }
    if (damping > 0.1) break;
    damping *= 100;
    stretch = 1;
  }
  return fit;
}

template <typename Model>
Fit<Model> refine(const PointSet& points, const Model& start, double cutoff, int max_steps,
                  double tolerance) {
  return refine(points, Fit<Model>(points, start, cutoff), max_steps, tolerance);
}

}  // namespace ars
