// SIFT (Lowe, IJCV 2004) and RootSIFT (Arandjelović and Zisserman, CVPR 2012).
#pragma once

#include <vector>

#include "features/grey_image.hpp"
#include "simd/isa.hpp"

namespace ars {

inline constexpr int kSiftLength = 128;

struct SiftOptions {
  int max_features = 2000;
  bool root = true;  // RootSIFT's unit vectors; else OpenCV's whole numbers of norm 512
  int threads = 1;   // the features do not depend on it
};

// (0, 0) is the centre of the top left pixel. The size is twice the blob's sigma, as in OpenCV.
// The angle is in radians from +x towards +y, from 0 to 2 pi.
struct Keypoint {
  float x, y, size, angle;
};

struct SiftFeatures {
  std::vector<Keypoint> keypoints;  // best first
  std::vector<float> descriptors;   // kSiftLength for each keypoint, in OpenCV's order
};

// Finds no features where `mask` is zero; a mask without pixels allows all. Throws
// std::invalid_argument for bad arguments. Each calling thread keeps its scale space, about 20
// bytes a pixel, for the next call.
SiftFeatures detect_sift(GreyImage image, GreyImage mask, const SiftOptions& options, Isa isa);

}  // namespace ars
