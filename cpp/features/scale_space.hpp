// An image's Gaussian scale space, and the blobs in it.
#pragma once

#include <vector>

#include "features/grey_image.hpp"
#include "features/sift_kernels.hpp"

namespace ars {

// A blob in the pixels of the image, and the layer that is nearest to its scale.
struct ScaleSpaceBlob {
  float x, y, sigma, response, roundness;
  int octave, layer;
};

class ScaleSpace {
 public:
  // Builds the scale space, in the memory of the last one. Returns the blobs with a response of
  // about `threshold` grey levels or more, octave by octave and from top to bottom.
  const std::vector<ScaleSpaceBlob>& find_blobs(GreyImage image, float threshold, Isa isa);

  const Pixel* pixels() const { return octaves_.front().pixels; }
  Patch patch(const ScaleSpaceBlob& blob, float angle) const;

 private:
  void lay_out(int width, int height);
  void search_octave(int index, GreyImage image, float threshold, Isa isa);
  void search_rows(int index, int begin, int end, float threshold, Isa isa);

  std::vector<Pixel> memory_;
  Pixel* scratch_ = nullptr;
  std::vector<Octave> octaves_;
  std::vector<Extremum> extrema_;
  std::vector<Blob> refined_;
  std::vector<ScaleSpaceBlob> blobs_;
};

}  // namespace ars
