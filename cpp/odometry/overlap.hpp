// What two frames' matches say before any calibration is known.
#pragma once

#include <array>
#include <vector>

namespace ars::odometry {

struct Overlap {
  // How many matches move like their neighbours. Chance gives next to none.
  double support = 0;
  // The motion in pixels that no homography explains, and so no turn of the camera.
  double parallax = 0;
};

// A match is x1, y1, x2, y2 in pixels.
Overlap measure_overlap(std::vector<std::array<double, 4>> matches);

}  // namespace ars::odometry
