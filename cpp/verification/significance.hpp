// Whether a model has more support than wrong matches would give it: the a contrario test of
// Moisan and Stival (IJCV 2004), by the number of false alarms.
#pragma once

#include "problem/guidance.hpp"

namespace ars {

// Counts inliers on distinct cells of both images, among all the matches and among those that the
// prior ranks first. Matches along one line are left out: they leave the model undetermined.
bool is_significant(const Problem& problem, const Guidance& guidance, const KernelModel& model,
                    int sample_size, double noise_cutoff, Run& run);

// A marker's corners are too few and too close together for that test; they pass if all of them
// fit.
bool fits_all(const PointSet& points, const KernelModel& model, double threshold);

}  // namespace ars
