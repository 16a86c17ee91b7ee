#include "features/selection.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace ars {
namespace {

constexpr float kPointsPerCell = 16;

// Sorts indices by falling score, which is positive; ties keep their order. A radix sort of the
// floats' leading 22 bits, which has no branches to mispredict.
void sort_falling(std::vector<int>& indices, const std::vector<float>& scores) {
  constexpr int kBits = 11, kDigits = 1 << kBits;
  std::vector<int> sorted(indices.size());
  for (const int shift : {31 - 2 * kBits, 31 - kBits}) {
    const auto digit = [&](int index) {
      std::uint32_t bits;
      std::memcpy(&bits, &scores[index], sizeof bits);
      return ~bits >> shift & (kDigits - 1);
    };
    int starts[kDigits + 1] = {};
    for (const int index : indices) ++starts[digit(index) + 1];
    std::partial_sum(starts, starts + kDigits, starts);
    for (const int index : indices) sorted[starts[digit(index)]++] = index;
    indices.swap(sorted);
  }
}

}  // namespace

std::vector<int> select_spread(const std::vector<Candidate>& candidates, int count, GreyImage area,
                               float crowding_penalty) {
  std::vector<int> order;
  std::vector<float> scores(candidates.size());
  order.reserve(candidates.size());
  for (int i = 0; i < static_cast<int>(candidates.size()); ++i) {
    const auto [x, y, strength] = candidates[i];
    scores[i] = strength;
    if (!area.pixels || area.row(std::lrint(y))[std::lrint(x)]) order.push_back(i);
  }
  sort_falling(order, scores);

  const float side = std::sqrt(kPointsPerCell * area.width * area.height / std::max(count, 1));
  const int columns = static_cast<int>(std::ceil(area.width / side));
  const int rows = static_cast<int>(std::ceil(area.height / side));
  const float per_x = 1.f * columns / area.width, per_y = 1.f * rows / area.height;
  std::vector<std::size_t> taken(static_cast<std::size_t>(columns) * rows);
  std::vector<float> discounts;
  for (const int i : order) {
    const int column = static_cast<int>(candidates[i].x * per_x);
    const std::size_t rank = taken[static_cast<int>(candidates[i].y * per_y) * columns + column]++;
    if (rank == discounts.size()) discounts.push_back(std::pow(rank + 1.f, -crowding_penalty));
    scores[i] *= discounts[rank];
  }
  sort_falling(order, scores);
  order.resize(std::min<std::size_t>(order.size(), count));
  return order;
}

}  // namespace ars
