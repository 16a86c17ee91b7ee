// The one step that sets the status and the probability.
#pragma once

#include "estimation/evidence.hpp"

namespace ars {

// The chance of being within 5 degrees, for a pose and for the pose that F gives.
double pose_probability(const Evidence& evidence);
double fundamental_probability(const Evidence& evidence);

// The result for all `matches`, also those that the search left out.
Estimate classify(Finding finding, double (*probability)(const Evidence&), const Problem& matches,
                  const Run& run);

}  // namespace ars
