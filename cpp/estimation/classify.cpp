#include "estimation/classify.hpp"

namespace ars {
namespace {

// The evidence on scales that suit a regression, each within bounds.
std::vector<double> features_of(const Evidence& evidence) {
  const auto bounded = [](double value, double low, double high) {
    return value < high ? std::max(value, low) : high;
  };
  const auto log_of = [&](double value, double low, double high) {
    return std::log(bounded(value, low, high));
  };
  return {log_of(evidence.sigma / kDegree, 0.02, 90),
          log_of(evidence.rotation_sigma / kDegree, 0.005, 30),
          log_of(1000 * evidence.noise, 0.05, 5),
          log_of(evidence.inliers, 5, 1000),
          log_of(evidence.inlier_ratio, 0.01, 1),
          log_of(evidence.support, 1, 1000),
          bounded(evidence.explained, 0, 1),
          log_of(evidence.near_misses, 0.01, 2),
          log_of(evidence.cells, 0.5, 100),
          log_of(evidence.extent, 0.005, 0.5),
          bounded(evidence.runner_up_share, 0.6, 1.1),
          bounded(evidence.lead, -1, 6),
          bounded(evidence.plane_share, 0.4, 1.2),
          bounded(evidence.rotation_share, 0, 1.2),
          log_of(evidence.parallax, 5, 60),
          log_of(evidence.drift / kDegree, 0.05, 20),
          evidence.has_tie ? 1.0 : 0.0,
          evidence.is_degenerate ? 1.0 : 0.0,
          evidence.second_motion.support,
          evidence.second_motion.spread};
}

Status status_of(const Evidence& evidence, double probability) {
  if (evidence.has_too_few_matches) return Status::too_few_matches;
  if (!evidence.is_significant) return Status::no_model;
  if (evidence.is_stationary) return Status::stationary;
  if (evidence.is_rotation) return Status::rotation_only;
  const bool is_likely = probability >= tuning::classification::kLeastProbability;
  return is_likely && !evidence.is_degenerate ? Status::ok : Status::ambiguous;
}

}  // namespace

double pose_probability(const Evidence& evidence) {
  const double chance =
      -std::expm1(-std::pow(tuning::classification::kRightAngle / evidence.sigma, 2));
  return evidence.has_tie ? 0.09 * chance : chance;
}

double fundamental_probability(const Evidence& evidence) {
  return std::max(pose_probability(evidence), 0.1);
}

Estimate classify(Finding finding, double (*probability)(const Evidence&), const Problem& matches,
                  const Run& run) {
  const Evidence& evidence = finding.evidence;
  Estimate result = evidence.is_significant ? std::move(finding.estimate) : Estimate{};
  if (result.direction || result.fundamental) {
    result.probability = probability(evidence);
    if (run.options.keeps_evidence) result.evidence = features_of(evidence);
  }
  result.status = status_of(evidence, result.probability);

  result.inliers.assign(matches.table.count, false);
  if (evidence.is_significant) {
    for (const int row : matches.points.rows_within(*finding.model, run.options.threshold)) {
      result.inliers[matches.rows[row]] = true;
    }
  }
  result.iterations = run.iterations;
  result.prior_time = run.prior_time;
  result.estimation_time = run.stopwatch.seconds() - run.prior_time;
  return result;
}

}  // namespace ars
