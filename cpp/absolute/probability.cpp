// The chance that an absolute pose is within 5 degrees. `python -m ars_magsac_ros.fitting absolute`
// fits the weights, and must be run again after any change to the evidence.
#include "absolute/estimators.hpp"
#include "absolute/probability_weights.hpp"

namespace ars {

// More of the evidence fitted the training scenes better, and held-out ones worse.
std::vector<double> AbsoluteEstimator::features(const Evidence& evidence) {
  const auto log_of = [](double value, double low, double high) {
    return std::log(value < high ? std::max(value, low) : high);  // NaN gives `high`
  };
  return {log_of(evidence.sigma / kDegree, 0.05, 90), log_of(1 + evidence.lead, 1, 20),
          log_of(evidence.inliers, 4, 200),           log_of(evidence.support, 1, 200),
          log_of(evidence.explained, 0.01, 1),        evidence.has_network ? 1.0 : 0.0};
}

// No pose is surer than its odds against the others. The training scenes have few repeated
// structures.
double AbsoluteEstimator::probability(const Evidence& evidence) {
  return std::min(regress(tuning::kAbsoluteWeights, tuning::kAbsoluteOutputs, features(evidence)),
                  1 / (1 + std::exp(-evidence.lead)));
}

}  // namespace ars
