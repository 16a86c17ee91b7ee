// Whether a view shows what a keyframe does, and from where.
#pragma once

#include "slam/view.hpp"

namespace ars::slam {

struct Overlap {
  Relation relation;        // the view in the keyframe's frame
  odometry::Links inliers;  // the keyframe's points, and the view's keypoints
  // Parts of the image in which the keyframe's points should appear, and those where they do.
  int expected_cells = 0, confirmed_cells = 0;
  int expected_points = 0;

  // A poster, or one of two like facades, matches in a part of the view only.
  bool is_convincing() const;
  // Enough on its own, with no odometry to say where the camera may be.
  bool is_compelling() const;
  // Enough against where the odometry has coasted to. A tiled wall's next bay is not.
  bool is_overwhelming() const;
};

class Verifier {
 public:
  explicit Verifier(const View& view);

  // With no guess: matching, the relative pose with the network's prior, the absolute pose, and
  // then `find_near`. `scale` stands in for the relation's if the view has no depth.
  std::optional<Overlap> recognise(const Keyframe& keyframe, double scale) const;
  // A search by projection, within `slack` radians of where the guess puts the points.
  std::optional<Overlap> find_near(const Keyframe& keyframe, const Similarity& guess,
                                   double slack) const;

 private:
  odometry::Links search(const Keyframe& keyframe, const Similarity& guess, double reach) const;
  Overlap align(const Keyframe& keyframe, const Similarity& guess, const odometry::Links& matches,
                double slack) const;
  void count_cells(const Keyframe& keyframe, Overlap& overlap) const;

  const View& view_;
  odometry::Frame frame_;  // for its index of keypoints
};

}  // namespace ars::slam
