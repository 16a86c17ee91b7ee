#include "matching/nearest_kernel.hpp"
#include "simd/shorts.hpp"

namespace ars {
namespace {

using Words = Word __attribute__((vector_size(4 * kLanes)));

constexpr int kRows = 4, kVectors = 2;  // a tile of queries and targets that fits in registers

struct Euclidean {
  static constexpr int kMaxTerms = 1 << 30;

  // In each lane, the dot product of two unsigned bytes with two signed ones.
  static Words term(Words query, Words targets) {
#if defined(ARS_ISA_avx512)
    return (Words)_mm512_maddubs_epi16((__m512i)query, (__m512i)targets);
#elif defined(ARS_ISA_avx2)
    return (Words)_mm256_maddubs_epi16((__m256i)query, (__m256i)targets);
#else
    return (query & 255) * (Words)((Shorts)(targets << 8) >> 8) +
           (query >> 8) * (Words)((Shorts)targets >> 8);
#endif
  }

  static Words distance(Words sum) { return -sum; }
};

struct Hamming {
  static constexpr int kMaxTerms = 63;  // that a byte can sum

  // In each byte, the number of bits that differ.
  static Words term(Words query, Words targets) {
    const Words nibbles = query ^ targets;
#if defined(ARS_ISA_avx512)
    const __m512i counts = _mm512_set4_epi32(0x04030302, 0x03020201, 0x03020201, 0x02010100);
    return (Words)_mm512_shuffle_epi8(counts, (__m512i)nibbles);
#elif defined(ARS_ISA_avx2)
    const Bits counts = {0x02010100, 0x03020201, 0x03020201, 0x04030302,
                         0x02010100, 0x03020201, 0x03020201, 0x04030302};
    return (Words)_mm256_shuffle_epi8((__m256i)counts, (__m256i)nibbles);
#elif defined(ARS_ISA_neon)
    return (Words)vcntq_u8((uint8x16_t)nibbles);
#else
    const Words pairs = nibbles - ((nibbles >> 1) & 0x0505);
    return (pairs & 0x0303) + ((pairs >> 2) & 0x0303);
#endif
  }

  static Words distance(Words bytes) { return (bytes & 255) + (bytes >> 8); }
};

using Tile = Words[kRows][kVectors];

template <typename Kind>
inline void compare_tile(const std::uint32_t* queries, const Word* targets, long words,
                         Tile& tile) {
  for (long begin = 0; begin < words; begin += Kind::kMaxTerms) {
    Tile sums = {};
    const long end = min(words, begin + Kind::kMaxTerms);
#pragma GCC unroll 2
    for (long word = begin; word < end; ++word) {
      for (int row = 0; row < kRows; ++row) {
        const Words query = (Words)(queries[row * words + word] - Bits{});
        for (int vector = 0; vector < kVectors; ++vector) {
          const Word* group = targets + word * kTargetGroup;
          sums[row][vector] += Kind::term(query, load<Words>(group + vector * kShortLanes));
        }
      }
    }
    for (int row = 0; row < kRows; ++row) {
      for (int vector = 0; vector < kVectors; ++vector) {
        tile[row][vector] += Kind::distance(sums[row][vector]);
      }
    }
  }
}

inline Words with_margin(Words distance, Words margin, int shift) {
  const Words extra = margin + ((distance >> 1) >> (shift - 1));
  return min(distance, ~extra) + extra;
}

inline Distance second_least(Words values) {
  Distance least = kFar, second = kFar;
  for (int lane = 0; lane < kShortLanes; ++lane) {
    second = min<Distance>(second, max<Distance>(least, values[lane]));
    least = min<Distance>(least, values[lane]);
  }
  return second;
}

template <typename Kind>
void fill_table(const Comparison comparison, const Queries queries, const Targets targets) {
  const long words = comparison.words, width = targets.count;
  Words row_least[kQueryBlock];
  for (Words& least : row_least) least = ~Words{};
  for (long left = 0; left < width; left += kVectors * kShortLanes) {
    const long within_group = left % kTargetGroup;
    const Word* group = targets.words + (left - within_group) * words + within_group;
    Words column_least[kVectors] = {~Words{}, ~Words{}};
    for (int top = 0; top < kQueryBlock; top += kRows) {
      Tile tile = {};
      compare_tile<Kind>(queries.words + top * words, group, words, tile);
      for (int row = 0; row < kRows; ++row) {
        for (int vector = 0; vector < kVectors; ++vector) {
          const long x = left + vector * kShortLanes;
          const Words offsets = load<Words>(targets.offsets + x) + queries.offsets[top + row];
          const Words distance = (tile[row][vector] + offsets) | load<Words>(targets.padding + x);
          store(comparison.table + (top + row) * width + x, distance);
          row_least[top + row] = min(row_least[top + row], distance);
          column_least[vector] = min(column_least[vector], distance);
        }
      }
    }
    for (int vector = 0; vector < kVectors; ++vector) {
      Distance* limits = targets.limits + left + vector * kShortLanes;
      const Words margin = load<Words>(targets.margins + left + vector * kShortLanes);
      const Words limit = with_margin(column_least[vector], margin, comparison.margin_shift);
      store(limits, min(load<Words>(limits), limit));
    }
  }
  for (int row = 0; row < kQueryBlock; ++row) {
    const Words margin = queries.margins[row] - Words{};
    queries.limits[row] =
        second_least(with_margin(row_least[row], margin, comparison.margin_shift));
  }
}

constexpr int kParts = kTargetGroup / kShortLanes;

// The bits of the comparison `test(part)` for each vector of a group.
template <typename Test>
inline std::uint64_t group_bits(Test test) {
  std::uint64_t bits = 0;
  for (int part = 0; part < kParts; part += 2) {
    bits |= lane_bits(test(part), test(part + 1)) << part * kShortLanes;
  }
  return bits;
}

// A bit for each target of a group that is near one query.
struct Hits {
  std::uint64_t bits;
  int row, left;
};

// Takes one bit of each in turn: a loop over each one's bits would be mispredicted.
inline int list_hits(Hits* hits, int waiting, const Distance* table, long width, int first_query,
                     NearPair* pairs) {
  int count = 0;
  while (waiting) {
    for (int i = 0; i < waiting; ++i) {
      const int row = hits[i].row, target = hits[i].left + __builtin_ctzll(hits[i].bits);
      pairs[count++] = {first_query + row, target, table[row * width + target]};
    }
    int unfinished = 0;
    for (int i = 0; i < waiting; ++i) {
      const std::uint64_t rest = hits[i].bits & (hits[i].bits - 1);
      hits[unfinished] = {rest, hits[i].row, hits[i].left};
      unfinished += rest != 0;
    }
    waiting = unfinished;
  }
  return count;
}

}  // namespace

template <Isa>
int find_near_pairs(const Comparison& comparison, const Queries& queries, const Targets& targets,
                    NearPair* pairs) {
  const auto fill =
      comparison.metric == Metric::euclidean ? &fill_table<Euclidean> : &fill_table<Hamming>;
  fill(comparison, queries, targets);
  constexpr int kMostHits = 256;
  const long width = targets.count;
  const int rows = queries.count;
  Words row_limits[kQueryBlock];
  for (int row = 0; row < rows; ++row) row_limits[row] = queries.limits[row] - Words{};
  Hits hits[kMostHits + kQueryBlock];
  int count = 0, waiting = 0;
  for (int left = 0; left < width; left += kTargetGroup) {
    Words limits[kParts];
    for (int part = 0; part < kParts; ++part) {
      limits[part] = load<Words>(targets.limits + left + part * kShortLanes);
    }
    const std::uint64_t is_target = group_bits(
        [&](int part) { return load<Words>(targets.padding + left + part * kShortLanes) == 0; });
    const Distance* distances = comparison.table + left;
    for (int row = 0; row < rows; ++row, distances += width) {
      const std::uint64_t bits = is_target & group_bits([&](int part) {
                                   return load<Words>(distances + part * kShortLanes) <=
                                          max(row_limits[row], limits[part]);
                                 });
      hits[waiting] = {bits, row, left};
      waiting += bits != 0;
    }
    if (waiting < kMostHits && left + kTargetGroup < width) continue;
    count += list_hits(hits, waiting, comparison.table, width, queries.first, pairs + count);
    waiting = 0;
  }
  return count;
}

template int find_near_pairs<kIsa>(const Comparison&, const Queries&, const Targets&, NearPair*);

}  // namespace ars
