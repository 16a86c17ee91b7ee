// The pose of a calibrated camera from three points, with one sample in each SIMD lane.
#pragma once

#include "solvers/minimal_solvers.hpp"

namespace ars {

// `batch.rays1` holds the map's points. Writes up to four poses a sample, each with the three
// points in front of the camera, and returns their number.
template <Isa>
int solve_p3p(const SampleBatch& batch, Solution* solutions);

}  // namespace ars
