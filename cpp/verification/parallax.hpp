// Whether the matches tell an epipolar model from a rotation or a plane.
#pragma once

#include "geometry/models.hpp"
#include "scoring/point_set.hpp"

namespace ars {

// The matches that a rotation or homography leaves unexplained. With parallax, their offsets line
// up with an epipolar model; without, they point in any direction.
class Parallax {
 public:
  // Evidence is counted no further than this.
  static constexpr double kConclusive = 60;

  // A match's chance of being right is `prior` beforehand, and its weight once it fits a model.
  Parallax(const PointSet& points, const Column& prior, const KernelModel& transfer, double noise,
           double threshold);

  // The log likelihood ratio of that model against random directions. It leaves out the strongest
  // `free_matches`, at most two, as the model may have been bent to fit them.
  double evidence(const KernelModel& epipolar, int free_matches) const;

 private:
  const PointSet& points_;
  const Column& prior_;
  double sigma_, least_;
  Column offsets_;
  Rows moved_;
};

}  // namespace ars
