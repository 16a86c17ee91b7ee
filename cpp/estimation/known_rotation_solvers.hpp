// Minimal solvers for a relative pose whose rotation is known, or known but for a turn about
// gravity (Fraundorfer, Tanskanen and Pollefeys, ECCV 2010).
#pragma once

#include "geometry/rotation_prior.hpp"
#include "solvers/minimal_solvers.hpp"

namespace ars {

inline int sample_size_with(const RotationPrior& prior) { return prior.axis ? 3 : 2; }

// Writes at most four solutions a sample, and returns their number.
int solve_known_rotation(const SampleBatch& batch, const RotationPrior& prior, Solution* solutions);

}  // namespace ars
