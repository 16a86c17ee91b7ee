// The matcher's work on float descriptors.
#pragma once

#include "matching/matcher.hpp"
#include "matching/nearest_kernel.hpp"

namespace ars {

inline constexpr int kAxes = 3 * kMaxLanes;  // the length of a projected descriptor

// A matrix, or with the steps exchanged its transpose.
struct MatrixView {
  const float* values;
  int rows, columns, row_step, column_step;
};

// NaN or infinity if one of the values is.
template <Isa>
float largest_magnitude(const float* values, long count);

// Writes `row * unit - centre` for each row, and its squared norm.
template <Isa>
void centre_rows(Descriptors<float> set, float unit, const float* centre, float* centred,
                 float* squared_norms);

// `right` and `product` have rows of kAxes values.
template <Isa>
void multiply(MatrixView left, const float* right, float* product);

// The Euclidean distance of each pair, times `unit`; the same on every instruction set.
template <Isa>
void measure_pairs(Descriptors<float> queries, Descriptors<float> targets, float unit,
                   const NearPair* pairs, int count, float* distances);

}  // namespace ars
