// Finds the places whose descriptors resemble a frame's. It needs no vocabulary: a descriptor's
// keys are signs of random projections (Charikar, 2002). Each table keeps its keys in order, and a
// query compares only its neighbours there, as in an LSH forest (Bawa, Condie and Ganesan, 2005).
// So its cost hardly grows with the number of places.
#pragma once

#include "odometry/frame.hpp"

namespace ars::odometry {

class PlaceIndex {
 public:
  using Slot = std::uint32_t;
  static constexpr int kSlotBits = 20;

  void add(Slot place, const DescriptorRows& rows);
  void remove(Slot place, const DescriptorRows& rows);
  // Each slot's votes, which are higher for a likelier place.
  std::vector<double> votes(const DescriptorRows& rows, std::size_t slots) const;

 private:
  struct Key {
    int bucket;
    std::uint64_t signature;  // above the slot's bits
  };

  std::vector<Key> keys_of(const DescriptorRows& rows) const;

  std::vector<std::vector<std::uint64_t>> buckets_;  // signatures with their slots, in order
  std::vector<int> centre_;  // the first place's mean descriptor, about which the signs are even
};

}  // namespace ars::odometry
