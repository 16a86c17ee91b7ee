// How widely a motion's inliers spread over the image. A moving object can hold more matches than
// the static world, but it is compact, and the world lies around it.
#pragma once

#include "problem/problem.hpp"

namespace ars {

// The weights of two groups of matches, on a coarse grid over the first image.
class SpreadGrid {
 public:
  explicit SpreadGrid(const Problem& problem);

  void clear();
  int size() const { return count_; }
  int cell_of(int row) const { return cells_[row]; }
  void add(int group, int row, float weight) { weights_[2 * cells_[row] + group] += weight; }
  // A group's weight in the cell of this match.
  float weight_around(int group, int row) const { return weights_[2 * cells_[row] + group]; }

  double support(int group) const;
  // Summed over the cells: by how much a group outweighs the other, beyond one match.
  double surplus(int group) const;
  // The cells that a group holds.
  double area(int group) const;
  // Its area, times the determinant of its cells' covariance, times a factor that falls from 1 to 0
  // as their mean nears the border. An object is small in the second, a bonnet in both.
  double spread(int group) const;

 private:
  double occupancy(int group, int cell) const;

  int columns_, count_;
  std::vector<int> cells_;  // of each match
  Column weights_;
};

// The share of the variance of the inliers' signed residuals that their cells' means explain, as in
// an analysis of variance. It is about zero if the residuals are noise.
double residual_coherence(const Problem& problem, const Matrix3& fundamental,
                          const Column& residuals, double threshold);

}  // namespace ars
