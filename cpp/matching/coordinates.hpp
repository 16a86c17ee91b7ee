// Float descriptors in the coordinates in which all pairs are compared.
#pragma once

#include <Eigen/Core>

#include "matching/matcher.hpp"

namespace ars {

// Descriptors, scaled and centred. If they are many and lie near a subspace, as SIFT's do, only
// their principal components (PCA) are kept.
struct Coordinates {
  float unit;  // the scale: a power of two that keeps squares within a float's range
  int length;
  std::vector<float> values;     // a row for each descriptor of the first set, then of the second
  Eigen::ArrayXf squared_norms;  // before the projection
  Eigen::ArrayXf residuals;      // the part of those that it leaves out
};

// Throws std::invalid_argument for NaN or infinity. Each thread's next call reuses the memory.
const Coordinates& find_coordinates(Descriptors<float> first, Descriptors<float> second, Isa isa,
                                    int threads = 1);

}  // namespace ars
