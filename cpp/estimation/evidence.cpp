#include "estimation/evidence.hpp"

#include "verification/spread.hpp"

namespace ars {

void measure_support(const Problem& problem, const Guidance& guidance, const Column& residuals,
                     double threshold, Evidence& evidence) {
  using Array = Eigen::Map<const Eigen::ArrayXf>;
  const Array distances(residuals.data(), problem.size());
  const Array weights(problem.points.weights().data(), problem.size());
  Column is_inlier(problem.size()), is_near(problem.size());
  for (int row = 0; row < problem.size(); ++row) {
    is_inlier[row] = distances[row] < static_cast<float>(threshold);
    is_near[row] = distances[row] < static_cast<float>(4 * threshold);
  }
  const Array inliers(is_inlier.data(), problem.size());
  evidence.inliers = inliers.sum();
  evidence.inlier_ratio = evidence.inliers / problem.size();
  evidence.support = (inliers * weights).sum() + 1e-9;
  evidence.explained = evidence.support / weights.sum();
  evidence.trusted_explained = (inliers * weights.cube()).sum() / weights.cube().sum();
  evidence.near_misses =
      (Array(is_near.data(), problem.size()) * weights).sum() / evidence.support - 1;
  evidence.mean_prior = (inliers * Array(guidance.probabilities.data(), problem.size())).sum() /
                        (evidence.inliers + 1e-9);
  evidence.has_network = guidance.has_network;

  SpreadGrid grid(problem);
  Vector2 sum = Vector2::Zero();
  Matrix<2> squares = Matrix<2>::Zero();
  for (int row = 0; row < problem.size(); ++row) {
    grid.add(distances[row] >= threshold, row, weights[row]);
    const Vector2 pixel = problem.pixel(1, row), weighted = inliers[row] * weights[row] * pixel;
    sum += weighted;
    squares += weighted * pixel.transpose();
  }
  evidence.area = grid.area(0);
  evidence.spread = grid.spread(0);
  evidence.unexplained_area = grid.area(1);
  const Matrix<2> spread = (squares - sum * sum.transpose() / evidence.support) / evidence.support;
  const double narrower =
      spread.trace() / 2 - Vector2((spread(0, 0) - spread(1, 1)) / 2, spread(0, 1)).norm();
  evidence.extent = std::sqrt(std::max(narrower, 0.0)) / problem.camera2.focal_length();
}

}  // namespace ars
