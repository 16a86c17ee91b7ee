// Finds the places whose descriptors resemble a frame's. Its words are locality-sensitive hashes
// (Indyk and Motwani, 1998), so it needs no vocabulary; they vote by inverse document frequency.
#pragma once

#include "odometry/frame.hpp"

namespace ars::odometry {

class PlaceIndex {
 public:
  using Slot = std::uint16_t;

  void add(Slot place, const DescriptorRows& rows);
  void remove(Slot place, const DescriptorRows& rows);
  // Each slot's votes, which are higher for a likelier place.
  std::vector<double> votes(const DescriptorRows& rows, std::size_t slots) const;

 private:
  std::vector<std::vector<Slot>> places_;  // by word
};

}  // namespace ars::odometry
