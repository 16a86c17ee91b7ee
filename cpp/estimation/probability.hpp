// The chance of being within 5 degrees, from the evidence. `python -m ars_magsac_ros.fitting
// probability` fits the weights, and must be run again after any change to the evidence.
#pragma once

#include <numeric>

#include "estimation/evidence.hpp"

namespace ars {

// A logistic regression. Row 0 is its linear part, and the others are hidden units.
template <int kRows, int kColumns>
double regress(const float (&weights)[kRows][kColumns], const float (&outputs)[kRows - 1],
               std::vector<double> inputs) {
  inputs.resize(kColumns, 1);  // the bias
  const auto sum = [&](int row) {
    return std::inner_product(inputs.begin(), inputs.end(), weights[row], 0.0);
  };
  double logit = sum(0);
  for (int row = 1; row < kRows; ++row) logit += outputs[row - 1] * std::tanh(sum(row));
  return 1 / (1 + std::exp(-logit));
}

// The evidence on scales that suit a regression, each within bounds.
std::vector<double> features_of(const Evidence& evidence);

double pose_probability(const Evidence& evidence);
// For the pose that F gives with the true cameras.
double fundamental_probability(const Evidence& evidence);

}  // namespace ars
