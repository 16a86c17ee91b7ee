// The matcher on every instruction set of this processor, against a plain search.
#include "matching/matcher.hpp"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <limits>
#include <random>
#include <stdexcept>

#include "matching/coordinates.hpp"
#include "test/check.hpp"

namespace ars {
namespace {

double gap(float a, float b) { return (static_cast<double>(a) - b) * (static_cast<double>(a) - b); }
double gap(std::uint8_t a, std::uint8_t b) { return std::bitset<8>(a ^ b).count(); }

template <typename Value>
std::vector<double> distances(const Value* row, Descriptors<Value> set) {
  std::vector<double> sums(set.count);
  for (int other = 0; other < set.count; ++other) {
    for (int i = 0; i < set.length; ++i) sums[other] += gap(row[i], set.row(other)[i]);
    if (std::is_same_v<Value, float>) sums[other] = std::sqrt(sums[other]);
  }
  return sums;
}

int least(const std::vector<double>& values) {
  return static_cast<int>(std::min_element(values.begin(), values.end()) - values.begin());
}

template <typename Value>
void check_against_plain_search(Descriptors<Value> first, Descriptors<Value> second) {
  std::vector<DescriptorMatch> expected;
  for (int query = 0; query < first.count; ++query) {
    std::vector<double> row = distances(first.row(query), second);
    const int target = least(row);
    if (least(distances(second.row(target), first)) != query) continue;
    std::sort(row.begin(), row.end());
    const bool has_ratio = row.size() > 1 && row[1] > 0;
    expected.push_back({query, target, has_ratio ? static_cast<float>(row[0] / row[1]) : 1.0f});
  }
  for (const Isa isa : kAllIsas) {
    if (!is_supported(isa)) continue;
    const int threads = isa == Isa::portable ? 1 : 3;
    const std::vector<DescriptorMatch> found = match_descriptors(first, second, isa, threads);
    CHECK(found.size() == expected.size());
    for (std::size_t i = 0; i < std::min(found.size(), expected.size()); ++i) {
      CHECK(found[i].index1 == expected[i].index1 && found[i].index2 == expected[i].index2);
      CHECK(std::abs(found[i].snn_ratio - expected[i].snn_ratio) < 1e-3);
    }
  }
}

template <typename Value>
void random_sets_of_awkward_sizes(std::initializer_list<int> lengths, Value unit) {
  std::mt19937 random(1);
  for (const int length : lengths) {
    for (const auto& [count1, count2] : {std::pair{1, 1}, {5, 1}, {1, 2}, {4, 32}, {37, 65}}) {
      std::vector<Value> values((count1 + count2) * length);
      for (Value& value : values) value = static_cast<Value>(random() % 256 * unit);
      check_against_plain_search<Value>({values.data(), count1, length},
                                        {values.data() + count1 * length, count2, length});
    }
  }
}

void opposite_descriptors_overflow_nothing() {
  std::vector<float> floats(2 * kMaxFloatLength, 3e38f);
  std::fill_n(floats.begin(), kMaxFloatLength, -3e38f);
  const Descriptors<float> reals{floats.data(), 2, kMaxFloatLength};
  check_against_plain_search(reals, reals);
  check_against_plain_search<float>({reals.row(0), 1, reals.length},
                                    {reals.row(1), 1, reals.length});
  std::vector<std::uint8_t> bytes(2 * kMaxBinaryLength, 255);
  std::fill_n(bytes.begin(), kMaxBinaryLength, 0);
  const Descriptors<std::uint8_t> bits{bytes.data(), 2, kMaxBinaryLength};
  check_against_plain_search(bits, bits);
}

// Bytes cannot tell these apart, so that the list of candidates overflows again and again.
void one_far_descriptor_hides_no_near_one() {
  std::mt19937 random(2);
  std::vector<float> values((100 + 70) * 32);
  for (float& value : values) value = random() % 1000 * 1e-3f;
  values[0] = 1e4f;
  check_against_plain_search<float>({values.data(), 100, 32}, {&values[100 * 32], 70, 32});
}

// Enough of them to be projected, on fewer dimensions than are kept, and with a few far from those.
void descriptors_near_a_subspace() {
  constexpr int kCount = 1001, kLength = 97, kRank = 20;
  std::mt19937 random(3);
  std::vector<float> values(2 * kCount * kLength);
  for (int row = 0; row < 2 * kCount; ++row) {
    float* value = &values[row * kLength];
    const int free = row % 100 == 1 ? kLength : kRank;
    for (int i = 0; i < kLength; ++i) value[i] = i < free ? random() % 1000 : value[i - kRank];
  }
  const Descriptors<float> first{values.data(), kCount, kLength};
  const Descriptors<float> second{first.row(kCount), kCount, kLength};
  CHECK(find_coordinates(first, second, Isa::portable).length < kLength);
  check_against_plain_search(first, second);
}

void nan_is_refused() {
  const float values[] = {1, std::numeric_limits<float>::quiet_NaN()};
  bool refused = false;
  try {
    match_descriptors({values, 2, 1}, {values, 1, 1}, Isa::portable);
  } catch (const std::invalid_argument&) {
    refused = true;
  }
  CHECK(refused);
}

}  // namespace
}  // namespace ars

int main() {
  ars::random_sets_of_awkward_sizes<float>({17, 64, 128}, 0.01f);
  ars::random_sets_of_awkward_sizes<std::uint8_t>({1, 32, 61, ars::kMaxBinaryLength}, 1);
  ars::opposite_descriptors_overflow_nothing();
  ars::one_far_descriptor_hides_no_near_one();
  ars::descriptors_near_a_subspace();
  ars::nan_is_refused();
}
