#include "estimation/classify.hpp"

namespace ars {
namespace {

constexpr double kUnknownVariance = 1e6;  // as in the messages

bool has_answer(const Estimate& estimate) {
  return estimate.direction || estimate.fundamental || estimate.homography;
}

Status status_of(const Evidence& evidence, bool is_likely) {
  if (evidence.has_too_few_matches) return Status::too_few_matches;
  if (!evidence.is_significant) return Status::no_model;
  if (evidence.is_stationary) return Status::stationary;
  if (evidence.is_rotation) return Status::rotation_only;
  return is_likely ? Status::ok : Status::ambiguous;
}

// The matches leave the answer open, however often such answers were right in training.
bool is_undecided(const Evidence& evidence, double probability, double likely) {
  using namespace tuning::classification;
  if (evidence.is_degenerate || evidence.is_imprecise || evidence.contradicts_prior) return true;
  const SecondMotion& other = evidence.second_motion;
  const bool is_contested = other.support > kContestedSupport && other.spread > kContestedSpread;
  return other.is_object && (is_contested || probability < likely + kObjectMargin);
}

// First-order theory holds for a pose that is surely right. A doubtful one errs along a curved
// valley, or lies in another valley, so its error also has parts that the covariance lacks.
void widen_covariance(Estimate& result) {
  using namespace tuning::classification;
  const double doubt = 1 - result.probability;
  result.covariance *= 1 + kDoubtFactor * std::cbrt(doubt);
  const double floor = std::pow(kDoubtAngle * doubt * doubt, 2);
  result.covariance.diagonal().head<3>().array() += floor;
  if (!result.fundamental) return;  // an absolute position is no angle
  const Vector3& direction = *result.direction;
  result.covariance.bottomRightCorner<3, 3>() +=
      floor * (Matrix3::Identity() - direction * direction.transpose());
}

double probability_of(const Finding& finding, const Classifier& classifier) {
  const Evidence& evidence = finding.evidence;
  if (!evidence.is_significant || !has_answer(finding.estimate)) return 0;
  const double probability = classifier.probability(evidence);
  const double most = tuning::classification::kUndecided * classifier.likely;
  return is_undecided(evidence, probability, classifier.likely) ? std::min(probability, most)
                                                                : probability;
}

}  // namespace

bool is_doubtful(const Finding& finding, const Classifier& classifier) {
  const double probability = probability_of(finding, classifier);
  return probability > 0 && probability < classifier.likely;
}

Estimate classify(Finding finding, const Classifier& classifier, const Problem& matches,
                  const Run& run) {
  const Evidence& evidence = finding.evidence;
  const double probability = probability_of(finding, classifier);
  Estimate result = evidence.is_significant ? std::move(finding.estimate) : Estimate{};
  if (has_answer(result)) {
    result.probability = probability;
    if (result.direction) widen_covariance(result);
    if (run.options.keeps_evidence) result.evidence = classifier.features(evidence);
  }
  result.contradicts_prior = evidence.contradicts_prior;
  if (!result.covariance.allFinite() || std::isnan(result.probability)) {  // absurd input overflows
    result.covariance = kUnknownVariance * Matrix<6>::Identity();
    result.probability = 0;
  }
  result.status = status_of(evidence, result.probability >= classifier.likely);

  result.inliers.assign(matches.table.count, false);
  if (evidence.is_significant) {
    for (const int row : matches.points.rows_within(*finding.model, run.options.threshold)) {
      result.inliers[matches.rows[row]] = true;
    }
    for (std::size_t row = 0; row < finding.residuals.size(); ++row) {
      result.inliers[row] |= finding.residuals[row] < run.options.threshold;
    }
  }
  result.iterations = run.iterations;
  result.prior_time = run.prior_time;
  result.estimation_time = run.stopwatch.seconds() - run.prior_time;
  return result;
}

}  // namespace ars
