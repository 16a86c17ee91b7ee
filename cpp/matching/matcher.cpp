// All pairs are compared as bytes. The few that may be nearest are then compared exactly.
#include "matching/matcher.hpp"

#include <algorithm>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string>

#include "matching/coders.hpp"
#include "threads/fork_join.hpp"

namespace ars {
namespace {

constexpr int kFewestQueries = 256;  // that are worth a thread

// The two least distances, and whose the least is. Among equals the lowest index wins.
struct Nearest {
  float best = std::numeric_limits<float>::infinity(), second = best;
  int index = -1;

  void offer(float distance, int candidate) {
    const bool wins = (distance < best) | ((distance == best) & (candidate < index));
    index += wins * (candidate - index);
    second = std::min(second, std::max(best, distance));
    best = std::min(best, distance);
  }

  void merge(const Nearest& other) {
    if (other.index >= 0) offer(other.best, other.index);
    second = std::min(second, other.second);
  }
};

int round_up(int count, int multiple) { return (count + multiple - 1) / multiple * multiple; }

struct PackedTargets {
  template <typename Coder>
  PackedTargets(const Coder& coder, int set_size)
      : count(round_up(set_size, kTargetGroup)),
        memory(static_cast<std::size_t>(count) * coder.words() + kTargetGroup),
        offsets(count),
        margins(count),
        padding(count, kFar) {
    const auto address = reinterpret_cast<std::uintptr_t>(memory.data());
    words = memory.data() + -address / sizeof(Word) % kTargetGroup;  // whole cache lines
    std::vector<Word> row(coder.words());
    for (int i = 0; i < set_size; ++i) {
      const Code code = coder.encode(Side::target, i, row.data());
      offsets[i] = code.offset, margins[i] = code.margin, padding[i] = 0;
      Word* column = words + (i - i % kTargetGroup) * row.size() + i % kTargetGroup;
      for (std::size_t word = 0; word < row.size(); ++word) column[word * kTargetGroup] = row[word];
    }
  }

  Targets view(std::vector<Distance>& limits) const {
    return {count, words, offsets.data(), margins.data(), padding.data(), limits.data()};
  }

  int count;
  std::vector<Word> memory;
  Word* words;
  std::vector<Distance> offsets, margins, padding;
};

struct PackedQueries {
  PackedQueries(int count, int length)
      : row(length), words(kQueryBlock * length), limits(round_up(count, kQueryBlock)) {}

  template <typename Coder>
  Queries block(const Coder& coder, int first, int set_size) {
    const int count = std::min(kQueryBlock, set_size - first);
    for (int i = 0; i < kQueryBlock; ++i) {
      const Code code = coder.encode(Side::query, first + std::min(i, count - 1), row.data());
      offsets[i] = code.offset, margins[i] = code.margin;
      std::transform(row.begin(), row.end(), &words[i * row.size()],
                     [](Word word) { return word * 0x10001u; });
    }
    return {first, count, words.data(), offsets, margins, &limits[first]};
  }

  std::vector<Word> row;
  std::vector<std::uint32_t> words;
  Distance offsets[kQueryBlock], margins[kQueryBlock];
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

// One thread's share of the queries, against all targets.
template <typename Coder>
struct Share {
  Share(const Coder& pair_coder, const PackedTargets& all_targets, int query_count)
      : coder(pair_coder),
        targets(all_targets),
        queries(query_count, coder.words()),
        block_size(kQueryBlock * targets.count),
        pairs(new NearPair[3 * block_size]),  // mostly never touched
        target_limits(targets.count, kFar),
        of_target(targets.count) {}

  // Listed pairs wait while there is room, since later queries rule most of them out.
  void list_pairs(int begin, int end, std::vector<Nearest>& of_query, Isa isa) {
    std::vector<Distance> table(block_size);
    const Comparison comparison{Coder::kMetric, coder.words(), Coder::kMarginShift, table.data()};
    for (int top = begin; top < end; top += kQueryBlock) {
      listed += ARS_FOR_ISA(isa, find_near_pairs)(comparison, queries.block(coder, top, end),
                                                  targets.view(target_limits), &pairs[listed]);
      if (listed < 2 * block_size) continue;
      drop_far_pairs();
      if (listed > block_size) measure_pairs(of_query);
    }
  }

  void drop_far_pairs() {
    int kept = 0;
    for (int i = 0, count = listed; i < count; ++i) {
      const NearPair pair = pairs[kept] = pairs[i];
      kept += pair.distance <= std::max(queries.limits[pair.query], target_limits[pair.target]);
    }
    listed = kept;
  }

  void measure_pairs(std::vector<Nearest>& of_query) {
    std::vector<float> distances(listed);
    coder.measure(pairs.get(), listed, distances.data());
    for (int i = 0; i < listed; ++i) {
      of_query[pairs[i].query].offer(distances[i], pairs[i].target);
      of_target[pairs[i].target].offer(distances[i], pairs[i].query);
    }
    listed = 0;
  }

  const Coder& coder;
  const PackedTargets& targets;
  PackedQueries queries;
  int block_size, listed = 0;
  std::unique_ptr<NearPair[]> pairs;
  std::vector<Distance> target_limits;
  std::vector<Nearest> of_target;
};

template <typename Coder, typename Value>
std::vector<DescriptorMatch> match(Descriptors<Value> first, Descriptors<Value> second,
                                   int max_length, Isa isa, int threads) {
  if (first.count == 0 || second.count == 0) return {};
  check_sizes(first, second, max_length);
  threads = std::clamp(std::min(threads, first.count / kFewestQueries), 1, kMaxThreads);
  const Coder coder(first, second, isa, threads);
  const PackedTargets targets(coder, second.count);
  std::vector<Share<Coder>> shares;
  for (int thread = 0; thread < threads; ++thread) shares.emplace_back(coder, targets, first.count);
  std::vector<Nearest> of_query(first.count);
  const int step = round_up((first.count + threads - 1) / threads, kQueryBlock);
  fork_join(threads, [&](int thread) {
    shares[thread].list_pairs(thread * step, std::min((thread + 1) * step, first.count), of_query,
                              isa);
  });

  std::vector<Distance> limits(targets.count, kFar);
  for (const Share<Coder>& share : shares) {
    for (int i = 0; i < second.count; ++i) limits[i] = std::min(limits[i], share.target_limits[i]);
  }
  fork_join(threads, [&](int thread) {
    shares[thread].target_limits = limits;
    shares[thread].drop_far_pairs();
    shares[thread].measure_pairs(of_query);
  });
  std::vector<Nearest> of_target(second.count);
  for (const Share<Coder>& share : shares) {
    for (int i = 0; i < second.count; ++i) of_target[i].merge(share.of_target[i]);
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
                                               Isa isa, int threads) {
  return match<FloatCoder>(first, second, kMaxFloatLength, isa, threads);
}

std::vector<DescriptorMatch> match_descriptors(Descriptors<std::uint8_t> first,
                                               Descriptors<std::uint8_t> second, Isa isa,
                                               int threads) {
  return match<BinaryCoder>(first, second, kMaxBinaryLength, isa, threads);
}

}  // namespace ars
