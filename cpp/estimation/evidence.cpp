#include "estimation/evidence.hpp"

namespace ars {

void measure_support(const Problem& problem, const Column& residuals, double threshold,
                     Evidence& evidence) {
  const Eigen::Map<const Eigen::ArrayXf> distances(residuals.data(), problem.size());
  const Eigen::Map<const Eigen::ArrayXf> weights(problem.points.weights().data(), problem.size());
  const auto weight_within = [&](double limit) {
    return ((distances < static_cast<float>(limit)).cast<float>() * weights).sum() + 1e-9;
  };
  const Rows inliers =
      rows_where(problem.size(), [&](int row) { return residuals[row] < threshold; });
  evidence.inliers = static_cast<double>(inliers.size());
  evidence.inlier_ratio = evidence.inliers / problem.size();
  evidence.support = weight_within(threshold);
  evidence.explained = evidence.support / weights.sum();
  evidence.near_misses = weight_within(4 * threshold) / evidence.support - 1;

  const ImageGrid grid(problem.camera2, tuning::motion::kCells);
  Column cell_weights(grid.size());
  Vector2 sum = Vector2::Zero();
  Matrix<2> squares = Matrix<2>::Zero();
  for (const int row : inliers) {
    const Vector2 pixel = problem.pixel(1, row), weighted = weights[row] * pixel;
    cell_weights[grid.cell(pixel)] += weights[row];
    sum += weighted;
    squares += weighted * pixel.transpose();
  }
  for (const float weight : cell_weights) evidence.cells += occupancy(weight);
  const Matrix<2> spread = (squares - sum * sum.transpose() / evidence.support) / evidence.support;
  const double narrower =
      spread.trace() / 2 - Vector2((spread(0, 0) - spread(1, 1)) / 2, spread(0, 1)).norm();
  evidence.extent = std::sqrt(std::max(narrower, 0.0)) / problem.camera2.focal_length();
}

}  // namespace ars
