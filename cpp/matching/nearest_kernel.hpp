// Coarse distances between all pairs of descriptors, and the few pairs that may be nearest.
#pragma once

#include <cstdint>

#include "simd/isa.hpp"

namespace ars {

// How the two bytes of a packed descriptor's word are read.
enum class Metric {
  euclidean,  // the query's unsigned, the target's signed; distances are half the square
  hamming,    // the low four bits of each
};

using Word = std::uint16_t;
using Distance = std::uint16_t;

inline constexpr Distance kFar = 0xffff;
inline constexpr int kQueryBlock = 16;
inline constexpr int kTargetGroup = 4 * kMaxLanes;

// Targets, padded to a multiple of kTargetGroup. A descriptor's offset is added to all its
// distances, modulo 2^16. A pair may look farther than another that it beats, but not by more than
// `margin + (distance >> margin_shift)`.
struct Targets {
  int count;
  const Word* words;  // [group][word][target within the group]
  const Distance *offsets, *margins;
  const Distance* padding;  // kFar for padding, else zero
  Distance* limits;         // the nearest query so far lies within it; kFar at first
};

// kQueryBlock queries, of which those after `count` are copies.
struct Queries {
  int first, count;
  const std::uint32_t* words;  // [query][word], each twice, as 32 bits are quicker to broadcast
  const Distance *offsets, *margins;
  Distance* limits;  // written: the two nearest targets lie within it
};

struct Comparison {
  Metric metric;
  int words, margin_shift;
  Distance* table;  // room for kQueryBlock distances for each target
};

struct NearPair {
  int query, target;
  Distance distance;
};

// Lowers the limits, and lists the pairs within the query's or the target's. Returns their number.
template <Isa>
int find_near_pairs(const Comparison& comparison, const Queries& queries, const Targets& targets,
                    NearPair* pairs);

}  // namespace ars
