#include "verification/spread.hpp"

#include <algorithm>

namespace ars {

SpreadGrid::SpreadGrid(const Problem& problem) : cells_(problem.size()) {
  using tuning::motion::kCells;
  const int view = problem.first_image;
  const Camera& camera = view == 0 ? problem.camera1 : problem.camera2;
  const double per_pixel = std::sqrt(kCells / (camera.width * camera.height));
  const auto cells_along = [&](double side) {
    return static_cast<int>(std::clamp(std::round(side * per_pixel), 1.0, kCells));
  };
  const int rows = cells_along(camera.height), columns = cells_along(camera.width);
  const double per_x = columns / camera.width, per_y = rows / camera.height;
  for (int row = 0; row < problem.size(); ++row) {
    const Vector2 pixel = problem.pixel(view, row);
    cells_[row] = std::clamp(static_cast<int>(pixel.y() * per_y), 0, rows - 1) * columns +
                  std::clamp(static_cast<int>(pixel.x() * per_x), 0, columns - 1);
  }
  columns_ = columns;
  count_ = rows * columns;
  clear();
}

void SpreadGrid::clear() { weights_.assign(2 * count_, 0); }

double SpreadGrid::support(int group) const {
  double total = 0;
  for (int cell = 0; cell < count_; ++cell) total += weights_[2 * cell + group];
  return total;
}

double SpreadGrid::surplus(int group) const {
  double total = 0;
  for (int cell = 0; cell < count_; ++cell) {
    total += std::max(weights_[2 * cell + group] - weights_[2 * cell + 1 - group] - 1, 0.0f);
  }
  return total;
}

// From 0 to 1. A lone match may fit by chance, so it holds half a cell at most.
double SpreadGrid::occupancy(int group, int cell) const {
  const double own = weights_[2 * cell + group], both = own + weights_[2 * cell + 1 - group];
  return own * own / (both * both + 1);
}

double SpreadGrid::area(int group) const {
  double total = 0;
  for (int cell = 0; cell < count_; ++cell) total += occupancy(group, cell);
  return total;
}

double SpreadGrid::spread(int group) const {
  double total = 1e-9;
  Vector2 sum = Vector2::Zero();
  Matrix<2> squares = Matrix<2>::Zero();
  for (int cell = 0; cell < count_; ++cell) {
    const Vector2 place(cell % columns_, cell / columns_);
    const double held = occupancy(group, cell);
    total += held;
    sum += held * place;
    squares += held * place * place.transpose();
  }
  const Matrix<2> within_cell = Matrix<2>::Identity() / 12;
  const Matrix<2> covariance = (squares - sum * sum.transpose() / total) / total + within_cell;
  const Eigen::Array2d centre =
      ((sum / total).array() + 0.5) / Eigen::Array2d(columns_, count_ / columns_);
  return total * covariance.determinant() * (4 * centre * (1 - centre)).prod();
}

double residual_coherence(const Problem& problem, const Matrix3& fundamental,
                          const Column& residuals, double threshold) {
  constexpr int kMostMatches = 512;
  const SpreadGrid grid(problem);
  std::vector<Vector3> moments(grid.size(), Vector3::Zero());
  for (int row = 0; row < problem.size(); row += 1 + problem.size() / kMostMatches) {
    if (!(residuals[row] < threshold)) continue;
    const double side = problem.points.ray2(row).dot(fundamental * problem.points.ray1(row));
    const double value = std::copysign(std::min<double>(residuals[row], threshold / 4), side);
    moments[grid.cell_of(row)] += Vector3(1, value, value * value);
  }
  double between = 0, total = 1e-12;
  for (const Vector3& cell : moments) {
    between += (cell[1] * cell[1] - cell[2]) / std::max(cell[0], 1.0);
    total += cell[2];
  }
  return between / total;
}

}  // namespace ars
