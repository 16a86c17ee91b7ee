// Written by `python -m ars_magsac_ros.fitting absolute`; see docs/python_api.md.
// The columns are the features of the evidence, then the bias.
#pragma once

namespace ars::tuning {

// clang-format off
inline constexpr float kAbsoluteWeights[9][7] = {
  {0.433f, 1.241f, -0.077f, 0.447f, -0.650f, -2.777f, -2.759f},
  {-0.449f, -0.050f, -1.620f, 0.533f, 0.548f, -0.856f, 3.659f},
  {-0.881f, -0.212f, -0.307f, -1.052f, 0.966f, -0.359f, 5.204f},
  {1.276f, -0.579f, 0.465f, -0.127f, 0.605f, -0.842f, 3.845f},
  {-0.338f, -0.824f, -1.212f, 1.049f, -0.185f, 0.064f, 3.209f},
  {-0.655f, -0.352f, -0.515f, 0.522f, 1.674f, -0.078f, 1.369f},
  {0.270f, 0.980f, 0.084f, -0.147f, 0.059f, 2.368f, -1.155f},
  {0.497f, -0.953f, -0.055f, -0.472f, -0.197f, -1.385f, 3.856f},
  {0.461f, -0.584f, -0.862f, 0.194f, 1.169f, -1.139f, 6.595f},
};
inline constexpr float kAbsoluteOutputs[8] = {
  -1.949f, 2.288f, -1.697f, 2.170f, 2.511f, 1.498f, -1.333f, 1.442f};
// clang-format on

}  // namespace ars::tuning
