// A wrong match that lies on its epipolar line by chance often has far more parallax than the
// scene, and so bends the model to itself.
#pragma once

#include <algorithm>

#include "refinement/cholesky.hpp"
#include "refinement/levenberg_marquardt.hpp"

namespace ars {

// Lowers the weights of the matches with the most leverage, and refines to convergence: a
// bounded-influence estimator of Mallows' type.
template <typename Model>
Fit<Model> bound_influence(PointSet& points, Fit<Model> fit) {
  Matrix<Model::kParameters> inverse = invert(fit.information());
  for (int round = 0; round < 3; ++round) {
    const Column leverages =
        points.leverages(fit.model.kernel(), inverse.data(), Model::kParameters);
    const auto limit = static_cast<float>(tuning::refinement::kMostLeverage * Model::kParameters /
                                          fit.equations.weight);
    Column weights = points.weights();
    for (int row = 0; row < points.size(); ++row) {
      // The root lets a match that the prior doubts have less leverage than a trusted one.
      const float leverage = leverages[row] * (round == 0 ? std::sqrt(weights[row]) : weights[row]);
      const float left_out = leverage / std::max(0.1f, 1 - leverage);
      weights[row] *= left_out > limit ? limit / left_out : 1;
    }
    points.set_weights(std::move(weights));
    fit = {points, fit.model, fit.cutoff};

    // High-leverage outliers mask each other, so a large loss of information calls for another
    // round.
    const double variance = inverse.trace();
    inverse = invert(fit.information());
    if (inverse.trace() < 2 * variance) break;
  }
  return refine(points, fit, 10, 0.05);
}

}  // namespace ars
