// The noise of the inliers, and the cut-off that suits it.
#pragma once

#include <algorithm>

#include "refinement/levenberg_marquardt.hpp"
#include "scoring/magsac.hpp"

namespace ars {

template <typename Model>
double redundancy(const Fit<Model>& fit) {
  return Fit<Model>::kComponents * fit.equations.weight - Model::kParameters;
}

// The standard deviation of one component of a residual, in pixels.
// Weighting Gaussian noise by a Gaussian adds their precisions, which is undone here.
template <typename Model>
double noise_scale(const Fit<Model>& fit) {
  const double variance = fit.equations.squared_residual / std::max(redundancy(fit), 0.5);
  const double width = kWeightWidth * fit.cutoff;
  return std::sqrt(variance / std::max(1 - variance / (width * width), 0.2));
}

// Refines on `points`, moving the cut-off to what the noise calls for. `fit` may come from a part
// of them.
template <typename Model>
Fit<Model> refine_to_noise(const PointSet& points, Fit<Model> fit, double threshold) {
  using namespace tuning::refinement;
  for (int round = 0; round < 3; ++round) {
    // Few matches can be fitted more closely than their noise, so they keep a wider cut-off.
    const double sigma = noise_scale(fit) * (1 + 20 / std::max(redundancy(fit), 0.1));
    const double wanted =
        std::clamp(threshold, kWideCutoffInSigmas * sigma, kCutoffInSigmas * sigma);
    const double cutoff =
        std::clamp(wanted, kNarrowestCutoff * threshold, kWidestCutoff * threshold);
    if (round > 0 && std::abs(cutoff / fit.cutoff - 1) < 0.2) break;
    fit = refine(points, fit.model, cutoff, 1, 1.0);
  }
  return refine(points, fit, 4, 0.5);
}

}  // namespace ars
