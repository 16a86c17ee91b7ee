// Mutual nearest-neighbour matching of descriptors, with second-nearest-neighbour (SNN) ratios.
#pragma once

#include <cstdint>
#include <vector>

#include "simd/isa.hpp"

namespace ars {

inline constexpr int kMaxDescriptors = 100000;  // the search compares every pair
inline constexpr int kMaxFloatLength = 4096;
inline constexpr int kMaxBinaryLength = 124;  // bytes

// `count` rows of `length` values each, without padding.
template <typename Value>
struct Descriptors {
  const Value* values;
  int count, length;

  const Value* row(int index) const { return values + static_cast<long>(index) * length; }
};

struct DescriptorMatch {
  int index1, index2;
  float snn_ratio;  // distance to the nearest of the second set over that to the next; 1 if none
};

// Matches in the order of `first`. Both throw std::invalid_argument for input they cannot match.
// `threads` does not change them, unless a descriptor typically has 16 or more that are as near.
//
// Euclidean distance. Candidates are found in 8 bits, and in large sets along the principal axes,
// with a margin for what that loses. They are ranked by the values as given.
std::vector<DescriptorMatch> match_descriptors(Descriptors<float> first, Descriptors<float> second,
                                               Isa isa, int threads = 1);

// Hamming distance.
std::vector<DescriptorMatch> match_descriptors(Descriptors<std::uint8_t> first,
                                               Descriptors<std::uint8_t> second, Isa isa,
                                               int threads = 1);

}  // namespace ars
