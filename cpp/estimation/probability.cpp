#include "estimation/probability.hpp"

#include "tuning/probability_weights.hpp"

namespace ars {

std::vector<double> features_of(const Evidence& evidence) {
  const auto bounded = [](double value, double low, double high) {
    return value < high ? std::max(value, low) : high;  // NaN gives `high`
  };
  const auto log_of = [&](double value, double low, double high) {
    return std::log(bounded(value, low, high));
  };
  const SecondMotion& other = evidence.second_motion;
  return {log_of(evidence.sigma / kDegree, 0.02, 90),
          log_of(evidence.rotation_sigma / kDegree, 0.005, 30),
          log_of(1000 * evidence.noise, 0.05, 5),
          log_of(evidence.inliers, 5, 1000),
          log_of(evidence.inlier_ratio, 0.01, 1),
          log_of(evidence.support, 1, 1000),
          bounded(evidence.explained, 0, 1),
          log_of(evidence.near_misses, 0.01, 2),
          log_of(evidence.area, 0.3, 50),
          log_of(evidence.unexplained_area, 0.1, 50),
          bounded(evidence.trusted_explained, 0, 1),
          evidence.has_network ? bounded(evidence.mean_prior, 0, 1) : 0.0,
          evidence.has_network ? 1.0 : 0.0,
          log_of(evidence.parallax_spread, 0.01, 1),
          log_of(evidence.extent, 0.005, 0.5),
          bounded(evidence.flat_share, 0, 1.2),
          log_of(evidence.parallax, 5, 60),
          evidence.has_tie ? 1.0 : 0.0,
          evidence.is_degenerate ? 1.0 : 0.0,
          log_of(evidence.spread, 0.1, 1000),
          other.support,
          log_of(other.spread, 0.01, 1),
          log_of(other.surplus, 1, 1000),
          log_of(other.area, 0.5, 50),
          log_of(other.chosen_spread, 0.1, 300),
          other.scored_best ? 1.0 : 0.0,
          bounded(evidence.camera_surprise, 0, 10),
          log_of(evidence.stretch, 1e-3, 1),
          log_of(evidence.lead, 0.03, 3),
          bounded(evidence.coherence, 0, 0.6)};
}

double pose_probability(const Evidence& evidence) {
  return regress(tuning::kPoseWeights, tuning::kPoseOutputs, features_of(evidence));
}

double fundamental_probability(const Evidence& evidence) {
  return regress(tuning::kFundamentalWeights, tuning::kFundamentalOutputs, features_of(evidence));
}

}  // namespace ars
