// The one step that sets the status and the probability, and widens the covariance by the doubt.
#pragma once

#include "estimation/evidence.hpp"

namespace ars {

struct Classifier {
  std::vector<double> (*features)(const Evidence&);  // what the probability is fitted on
  double (*probability)(const Evidence&);
  double likely;  // the status is OK from this probability
};

template <typename Estimator>
Classifier classifier_of() {
  return {Estimator::features, Estimator::probability, Estimator::kLikely};
}

// True for an answer that would be AMBIGUOUS.
bool is_doubtful(const Finding& finding, const Classifier& classifier);

// The result for all `matches`, also those that the search left out.
Estimate classify(Finding finding, const Classifier& classifier, const Problem& matches,
                  const Run& run);

}  // namespace ars
