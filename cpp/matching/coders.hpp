// For each kind of descriptor: its packed form for the kernel, and its exact distance.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "matching/matcher.hpp"
#include "matching/nearest_kernel.hpp"

namespace ars {

// Rounds floats to bytes, so small that their squared distances fit 16 bits.
class FloatCoder {
 public:
  static constexpr Metric kMetric = Metric::euclidean;

  FloatCoder(Descriptors<float> first, Descriptors<float> second) : length_(first.length) {
    float largest = 0;
    for (const auto& set : {first, second}) {
      const Row all(set.values, static_cast<long>(set.count) * length_);
      if ((all * 0).sum() != 0) throw std::invalid_argument("descriptors hold NaN or infinity");
      largest = std::max(largest, all.abs().maxCoeff());
    }
    unit_ = std::ldexp(1.f, -std::clamp(std::ilogb(largest), -120, 120));
    centre_ = 0.5f * (sample_mean(first) + sample_mean(second));
    float norm = 1e-20f, level = 1e-10f;
    for (const auto& set : {first, second}) {
      for (int i = 0; i < set.count; ++i) {
        const auto centred = Row(set.row(i), length_) * unit_ - centre_;
        const float squared_norm = centred.square().sum();
        norm = std::max(norm, squared_norm);
        if (squared_norm > level * level) level = std::max(level, centred.abs().maxCoeff());
      }
    }
    const float rounding = 0.5f * std::sqrt(static_cast<float>(length_));
    gain_ = std::min((kMaxNorm - rounding) / std::sqrt(norm), kMaxLevel / level);
  }

  int words() const { return (length_ + 1) / 2; }

  // Four standard deviations of the rounding's effect on the difference of two distances.
  Tolerance tolerance() const { return {static_cast<Distance>(102 + std::sqrt(length_) / 2), 5}; }

  // Returns the descriptor's offset. Queries are raised by kMaxLevel to make them unsigned, and the
  // targets' offsets take that back.
  Distance encode(const float* row, bool is_query, Word* packed) const {
    std::uint8_t bytes[kMaxFloatLength + 1];
    const float* centre = centre_.data();
    const std::int16_t shift = is_query ? kMaxLevel : 0;
    int squared_norm = 0, sum = 0;
    for (int i = 0; i < length_; ++i) {
      const float raised = (row[i] * unit_ - centre[i]) * gain_ + (kMaxLevel + 0.5f);
      const auto level = static_cast<std::int16_t>(static_cast<int>(raised) - kMaxLevel);
      squared_norm += level * level, sum += level;
      bytes[i] = static_cast<std::uint8_t>(level + shift);
    }
    bytes[length_] = 0;
    std::memcpy(packed, bytes, words() * sizeof *packed);
    return static_cast<Distance>((squared_norm + 1) / 2 + (is_query ? 0 : kMaxLevel * sum));
  }

  float distance(const float* a, const float* b) const {
    return std::sqrt((Row(a, length_) * unit_ - Row(b, length_) * unit_).square().sum());
  }

 private:
  using Row = Eigen::Map<const Eigen::ArrayXf>;

  static constexpr int kMaxNorm = 180;  // half the square of twice this is below 2^16
  static constexpr int kMaxLevel = 90;  // a word's two products sum to less than 2^15

  Eigen::ArrayXf sample_mean(Descriptors<float> set) const {
    const int count = std::min(set.count, 64);
    Eigen::ArrayXf sum = Eigen::ArrayXf::Zero(length_);
    for (int i = 0; i < count; ++i) sum += Row(set.row(i * set.count / count), length_) * unit_;
    return sum / count;
  }

  int length_;
  float unit_;  // a power of two that keeps squares within a float's range
  Eigen::ArrayXf centre_;
  float gain_;
};

// Gives each half of a byte a byte of its own, so that one table look-up counts its bits.
class BinaryCoder {
 public:
  static constexpr Metric kMetric = Metric::hamming;

  BinaryCoder(Descriptors<std::uint8_t> first, Descriptors<std::uint8_t>) : length_(first.length) {}

  int words() const { return length_; }
  Tolerance tolerance() const { return {0, 16}; }

  Distance encode(const std::uint8_t* row, bool, Word* packed) const {
    for (int i = 0; i < length_; ++i) packed[i] = (row[i] & 15) | (row[i] >> 4) << 8;
    return 0;
  }

 private:
  int length_;
};

}  // namespace ars
