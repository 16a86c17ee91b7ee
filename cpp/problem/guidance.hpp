// Turns the prior into what the sampler and the score need.
#pragma once

#include "problem/problem.hpp"

namespace ars {

// Matches that share a pixel, in either view, count as one.
struct Duplicates {
  explicit Duplicates(const Problem& problem);

  Rows group[2];  // for each view, the first match on the same pixel
  Column share;   // one over the size of the larger group
  int distinct;   // pixels, in the view that has fewer
};

struct Guidance {
  Column probabilities;  // for the sampler; zero for all but the best match of a group
  Column weights;        // for the score; at most 1
  Column posteriors;     // the chance of being right, for a match that fits a model
  Rows order;            // most probable first
  bool has_network;

  Guidance subset(const Rows& rows) const;
};

// True if so many matches have a low SNN ratio that its ranking may do without the network.
bool is_distinctive(const Problem& problem);

Guidance guide(const Problem& problem, const Duplicates& duplicates, const Prior& prior, Run& run);

}  // namespace ars
