// SplitMix64 (Steele, Lea and Flood, OOPSLA 2014). The standard distributions differ between
// libraries; this is the same everywhere.
#pragma once

#include <cstdint>

namespace ars {

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t bits() {
    std::uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }

  // In [0, count).
  int below(int count) { return static_cast<int>((bits() >> 32) * count >> 32); }

  // In [0, 1).
  double unit() { return static_cast<std::int64_t>(bits() >> 11) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

}  // namespace ars
