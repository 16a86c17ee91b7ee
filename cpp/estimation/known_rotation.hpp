// With a prior on the rotation, the matches are searched twice: alone, and then with it. Only a
// search that never heard of the prior can show that the prior is wrong.
#pragma once

#include "estimation/classify.hpp"

namespace ars {

// A search with the run's prior, on the first one's matches and from its optima.
Search<Pose> search_with_prior(const Search<Pose>& first);

bool agrees_with_prior(const Finding& finding, const Run& run);

// The finding with the prior, unless the matches contradict it.
Finding weigh_prior(const Search<Pose>& search, Finding alone, Finding informed);

}  // namespace ars
