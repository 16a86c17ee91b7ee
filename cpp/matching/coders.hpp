// For each kind of descriptor: its packed form for the kernel, and its exact distance.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "matching/coordinates.hpp"
#include "matching/float_kernels.hpp"

namespace ars {

enum class Side { query, target };

// What a packed descriptor comes with; see Targets.
struct Code {
  Distance offset, margin;
};

// Rounds coordinates to bytes, so small that their squared distances fit 16 bits.
class FloatCoder {
 public:
  static constexpr Metric kMetric = Metric::euclidean;
  // With rounding_margin, four standard deviations of the rounding's effect on the difference of
  // two distances.
  static constexpr int kMarginShift = 5;

  FloatCoder(Descriptors<float> queries, Descriptors<float> targets, Isa isa, int threads)
      : queries_(queries),
        targets_(targets),
        isa_(isa),
        coordinates_(find_coordinates(queries, targets, isa, threads)),
        length_(coordinates_.length),
        mean_residual_(coordinates_.residuals.mean()) {
    const std::vector<float>& values = coordinates_.values;
    const float level = ARS_FOR_ISA(isa, largest_magnitude)(values.data(), values.size());
    const float norm = std::sqrt(coordinates_.squared_norms.maxCoeff());
    const float rounding = 0.5f * std::sqrt(static_cast<float>(length_));
    gain_ = std::min((kMaxNorm - rounding) / (norm + 1e-10f), kMaxLevel / (level + 1e-10f));
    rounding_margin_ = 102 + rounding;
  }

  int words() const { return (length_ + 1) / 2; }

  // Queries are raised by kMaxLevel to make them unsigned, and the targets' offsets take that back.
  Code encode(Side side, int index, Word* packed) const {
    const int column = side == Side::query ? index : queries_.count + index, length = length_;
    const float* values = &coordinates_.values[static_cast<long>(column) * length];
    const std::int16_t shift = side == Side::query ? kMaxLevel : 0;
    std::uint8_t bytes[kMaxFloatLength + 1];
    int squared_norm = 0, sum = 0;
    for (int i = 0; i < length; ++i) {
      const float raised = values[i] * gain_ + (kMaxLevel + 0.5f);
      const auto level = static_cast<std::int16_t>(static_cast<int>(raised) - kMaxLevel);
      squared_norm += level * level, sum += level;
      bytes[i] = static_cast<std::uint8_t>(level + shift);
    }
    bytes[length] = 0;
    std::memcpy(packed, bytes, words() * sizeof *packed);

    // The residuals of equal descriptors add nothing to their squared distance, and those of
    // unrelated ones add their squares. Half of that counts, and the margin allows for the rest.
    const float residual = coordinates_.residuals[column], weight = 0.25f * gain_ * gain_;
    const float doubt = weight * (residual + mean_residual_);
    const int offset = (squared_norm + 1) / 2 + static_cast<int>(weight * residual);
    return {static_cast<Distance>(offset + (kMaxLevel - shift) * sum),
            static_cast<Distance>(std::sqrt(rounding_margin_ * rounding_margin_ + doubt * doubt))};
  }

  void measure(const NearPair* pairs, int count, float* distances) const {
    ARS_FOR_ISA(isa_, measure_pairs)
    (queries_, targets_, coordinates_.unit, pairs, count, distances);
  }

 private:
  static constexpr int kMaxNorm = 180;  // half the square of twice this is below 2^16
  static constexpr int kMaxLevel = 90;  // a word's two products sum to less than 2^15

  Descriptors<float> queries_, targets_;
  Isa isa_;
  const Coordinates& coordinates_;
  int length_;
  float mean_residual_, gain_, rounding_margin_;
};

// Gives each half of a byte a byte of its own, so that one table look-up counts its bits.
class BinaryCoder {
 public:
  static constexpr Metric kMetric = Metric::hamming;
  static constexpr int kMarginShift = 16;  // no margin: the kernel's distances are exact

  BinaryCoder(Descriptors<std::uint8_t> queries, Descriptors<std::uint8_t> targets, Isa, int)
      : queries_(queries), targets_(targets) {}

  int words() const { return queries_.length; }

  Code encode(Side side, int index, Word* packed) const {
    const std::uint8_t* row = (side == Side::query ? queries_ : targets_).row(index);
    for (int i = 0; i < words(); ++i) packed[i] = (row[i] & 15) | (row[i] >> 4) << 8;
    return {0, 0};
  }

  void measure(const NearPair* pairs, int count, float* distances) const {
    for (int i = 0; i < count; ++i) distances[i] = pairs[i].distance;
  }

 private:
  Descriptors<std::uint8_t> queries_, targets_;
};

}  // namespace ars
