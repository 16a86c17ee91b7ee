// Covariances of the parameters of a model's moved(), under independent Gaussian pixel noise.
#pragma once

#include "refinement/noise.hpp"

namespace ars {

template <typename Model>
double noise_over_width_squared(const Fit<Model>& fit) {
  return std::pow(noise_scale(fit) / (kWeightWidth * fit.cutoff), 2);
}

// The sandwich A^-1 B A^-1 of an M-estimator (Huber, 1967), whose factors have closed forms for
// Gaussian noise.
template <typename Model>
Matrix<Model::kParameters> sandwich_covariance(const PointSet& points, const Fit<Model>& fit) {
  constexpr double kLeastSigma = 1e-4;  // pixels; single precision resolves no less
  using Information = Matrix<Model::kParameters>;
  const Information bread = invert(fit.information());
  const double ratio = noise_over_width_squared(fit),
               sigma = std::max(noise_scale(fit), kLeastSigma);
  const double loss =
      std::pow((1 + ratio) / (1 + 2 * ratio), 1 + Fit<Model>::kComponents / 2.0) * (1 + ratio);
  PointSet squared = points.with_weights_squared();
  // A prior errs by its own standard deviation, whatever the pixels' noise.
  ModelPriors priors = points.priors();
  priors.weight *= std::pow(priors.pixels(fit.cutoff) / sigma, 2) / loss;
  squared.set_priors(priors);
  const Information meat = Fit<Model>(squared, fit.model, fit.cutoff).information();
  const Information half = bread.lazyProduct(meat), whole = half.lazyProduct(bread);
  return tuning::refinement::kVarianceMargin * sigma * sigma * loss * (whole + whole.transpose()) /
         2;
}

// The sandwich, widened where the score is flatter than it says.
Matrix<5> covariance(const PointSet& points, const Fit<Pose>& fit);

}  // namespace ars
