// ORB's keypoints (Rublee et al., ICCV 2011): Harris corners (Harris and Stephens, 1988), here at
// sub-pixel places, with the direction of their patch's intensity centroid.
#pragma once

#include <vector>

#include "features/grey_image.hpp"
#include "simd/isa.hpp"

namespace ars {

inline constexpr int kCornerPatchRadius = 15;

struct Corner {
  float x, y, angle;
};

// At most `count` corners of a pyramid's level, in its pixels, best first. `area` has the size of
// the pyramid's image, and is the mask if it has pixels.
std::vector<Corner> detect_corners(GreyImage level, GreyImage area, int count, Isa isa);

}  // namespace ars
