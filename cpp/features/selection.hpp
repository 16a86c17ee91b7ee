// The choice of keypoints: strong ones, spread over the image.
#pragma once

#include <vector>

#include "features/grey_image.hpp"

namespace ars {

struct Candidate {
  float x, y, strength;  // inside the image; the strength is positive
};

// The indices of at most `count` candidates that the mask allows, best first. `area` gives the
// image's size, and is the mask if it has pixels.
//
// The n-th strongest of a grid cell competes with its strength divided by n^crowding_penalty.
std::vector<int> select_spread(const std::vector<Candidate>& candidates, int count, GreyImage area,
                               float crowding_penalty);

}  // namespace ars
