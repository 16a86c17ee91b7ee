// Matches along one image line fit a whole family of models.
#pragma once

#include "problem/problem.hpp"

namespace ars {

// True if, in either view, every match is within the threshold of one line.
bool is_all_on_a_line(const Problem& problem, double threshold);

// If one line holds most of a model's inliers, removes its matches from `rows`.
void drop_dominant_line(const Problem& problem, const Column& residuals, Rows& rows, Run& run);

}  // namespace ars
