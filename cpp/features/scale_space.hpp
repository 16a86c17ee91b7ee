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
  const std::vector<ScaleSpaceBlob>& find_blobs(GreyImage image, float threshold, int threads,
                                                Isa isa);

  const Pixel* pixels() const { return octaves_.front().pixels; }
  Patch patch(const ScaleSpaceBlob& blob, float angle) const;

 private:
  // The rows of an octave from `top` on, which go through all layers together while in cache.
  struct Band {
    int octave, top;
  };
  // One thread's memory. A kernel may read a vector before and after its scratch rows.
  struct Workspace {
    Pixel* scratch;
    std::vector<Extremum> extrema;
    std::vector<Blob> refined;
  };

  void lay_out(int width, int height, int threads);
  void blur(Band band, GreyImage image, Isa isa);
  void search(int band, float threshold, Workspace& workspace, Isa isa);

  std::vector<Pixel> memory_;
  std::vector<Octave> octaves_;
  std::vector<Band> bands_;
  std::vector<Workspace> workspaces_;
  std::vector<std::vector<ScaleSpaceBlob>> by_band_;
  std::vector<ScaleSpaceBlob> blobs_;
};

}  // namespace ars
