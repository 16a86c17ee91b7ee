// All pairs are compared as bytes. The few that may be nearest are then compared exactly.
#include "matching/matcher.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string>

#include "matching/coders.hpp"

namespace ars {
namespace {

// The two least distances, and whose the least is. Among equals the first offered wins.
struct Nearest {
  float best = std::numeric_limits<float>::infinity(), second = best;
  int index = -1;

  void offer(float distance, int candidate) {
    index = distance < best ? candidate : index;
    second = std::min(second, std::max(best, distance));
    best = std::min(best, distance);
  }
};

int round_up(int count, int multiple) { return (count + multiple - 1) / multiple * multiple; }

struct PackedTargets {
  template <typename Coder, typename Value>
  PackedTargets(const Coder& coder, Descriptors<Value> set)
      : count(round_up(set.count, kTargetGroup)),
        memory(static_cast<std::size_t>(count) * coder.words() + kTargetGroup),
        offsets(count),
        padding(count, kFar),
        limits(count, kFar) {
    const auto address = reinterpret_cast<std::uintptr_t>(memory.data());
    words = memory.data() + -address / sizeof(Word) % kTargetGroup;  // whole cache lines
    std::vector<Word> row(coder.words());
    for (int i = 0; i < set.count; ++i) {
      offsets[i] = coder.encode(set.row(i), false, row.data());
      padding[i] = 0;
      Word* column = words + (i - i % kTargetGroup) * row.size() + i % kTargetGroup;
      for (std::size_t word = 0; word < row.size(); ++word) column[word * kTargetGroup] = row[word];
    }
  }

  Targets view() { return {count, words, offsets.data(), padding.data(), limits.data()}; }

  int count;
  std::vector<Word> memory;
  Word* words;
  std::vector<Distance> offsets, padding, limits;
};

struct PackedQueries {
  PackedQueries(int count, int length)
      : row(length), words(kQueryBlock * length), limits(round_up(count, kQueryBlock)) {}

  template <typename Coder, typename Value>
  Queries block(const Coder& coder, Descriptors<Value> set, int first) {
    for (int i = 0; i < kQueryBlock; ++i) {
      offsets[i] = coder.encode(set.row(std::min(first + i, set.count - 1)), true, row.data());
      std::transform(row.begin(), row.end(), &words[i * row.size()],
                     [](Word word) { return word * 0x10001u; });
    }
    return {first, std::min(kQueryBlock, set.count - first), words.data(), offsets, &limits[first]};
  }

  std::vector<Word> row;
  std::vector<std::uint32_t> words;
  Distance offsets[kQueryBlock];
  std::vector<Distance> limits;
};

template <typename Value>
void check_sizes(Descriptors<Value> first, Descriptors<Value> second, int max_length) {
  using std::to_string;
  if (first.length != second.length) {
    throw std::invalid_argument("descriptors must have equal lengths, not " +
                                to_string(first.length) + " and " + to_string(second.length));
  }
  if (first.length < 1 || first.length > max_length) {
    throw std::invalid_argument("descriptors of this type must have a length of 1 to " +
                                to_string(max_length) + ", not " + to_string(first.length));
  }
  if (const int count = std::max(first.count, second.count); count > kMaxDescriptors) {
    throw std::invalid_argument("an image has " + to_string(count) + " descriptors; the limit is " +
                                to_string(kMaxDescriptors));
  }
}

template <typename Coder, typename Value>
std::vector<DescriptorMatch> match(Descriptors<Value> first, Descriptors<Value> second,
                                   int max_length, Isa isa) {
  if (first.count == 0 || second.count == 0) return {};
  check_sizes(first, second, max_length);
  const Coder coder(first, second);
  PackedQueries queries(first.count, coder.words());
  PackedTargets targets(coder, second);
  const int block_size = kQueryBlock * targets.count;
  std::vector<Distance> table(block_size);
  const Comparison comparison{Coder::kMetric, coder.words(), coder.tolerance(), table.data()};
  const std::unique_ptr<NearPair[]> pairs(new NearPair[2 * block_size]);  // mostly never touched
  std::vector<Nearest> of_query(first.count), of_target(second.count);

  // Listed pairs wait while there is room, since later queries rule most of them out.
  for (int top = 0, listed = 0; top < first.count; top += kQueryBlock) {
    listed += ARS_FOR_ISA(isa, find_near_pairs)(comparison, queries.block(coder, first, top),
                                                targets.view(), &pairs[listed]);
    if (listed < block_size && top + kQueryBlock < first.count) continue;
    int kept = 0;
    for (int i = 0; i < listed; ++i) {
      const NearPair pair = pairs[kept] = pairs[i];
      kept += pair.distance <= std::max(queries.limits[pair.query], targets.limits[pair.target]);
    }
    for (int i = 0; i < kept; ++i) {
      const auto [query, target, coarse] = pairs[i];
      float distance = coarse;
      if constexpr (Coder::kMetric == Metric::euclidean) {
        distance = coder.distance(first.row(query), second.row(target));
      }
      of_query[query].offer(distance, target);
      of_target[target].offer(distance, query);
    }
    listed = 0;
  }

  std::vector<DescriptorMatch> matches;
  for (int query = 0; query < first.count; ++query) {
    const auto [best, next, target] = of_query[query];
    if (of_target[target].index != query) continue;
    matches.push_back({query, target, second.count > 1 && best < next ? best / next : 1});
  }
  return matches;
}

}  // namespace

std::vector<DescriptorMatch> match_descriptors(Descriptors<float> first, Descriptors<float> second,
                                               Isa isa) {
  return match<FloatCoder>(first, second, kMaxFloatLength, isa);
}

std::vector<DescriptorMatch> match_descriptors(Descriptors<std::uint8_t> first,
                                               Descriptors<std::uint8_t> second, Isa isa) {
  return match<BinaryCoder>(first, second, kMaxBinaryLength, isa);
}

}  // namespace ars
