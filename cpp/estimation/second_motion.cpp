#include "estimation/second_motion.hpp"

namespace ars {

Rows unexplained_matches(const Problem& problem, const Column& residuals, double threshold) {
  const auto least = static_cast<float>(tuning::motion::kUnexplained * threshold);
  const Eigen::Map<const Eigen::ArrayXf> distances(residuals.data(), problem.size());
  const Eigen::Map<const Eigen::ArrayXf> weights(problem.points.weights().data(), problem.size());
  const double left = ((distances > least).cast<float>() * weights).sum();
  if (left < tuning::motion::kLeastUnexplained * (weights.sum() - left)) return {};
  return rows_where(problem.size(), [&](int row) { return residuals[row] > least; });
}

MotionPair::MotionPair(const Problem& problem, Column first_residuals, Column second_residuals,
                       double threshold)
    : cells_(problem.size()), owner_(problem.size()) {
  const ImageGrid grid(problem.camera1, tuning::motion::kCells);
  for (Column& weights : cell_weights_) weights.resize(grid.size());
  for (int row = 0; row < problem.size(); ++row) {
    const float first = first_residuals[row], second = second_residuals[row];
    cells_[row] = grid.cell(problem.pixel(0, row));
    if (std::min(first, second) > threshold / 2 || std::max(first, second) < threshold) continue;
    owner_[row] = first < second ? 1 : 2;
    cell_weights_[owner_[row] - 1][cells_[row]] += problem.points.weights()[row];
  }
  for (int motion = 0; motion < 2; ++motion) {
    for (const float weight : cell_weights_[motion]) {
      support_[motion] += weight;
      spread_[motion] += occupancy(weight);
    }
  }
}

bool MotionPair::second_is_static() const {
  return spread_[1] > tuning::motion::kWiderSpread * spread_[0] &&
         support_[1] > tuning::motion::kLeastSupport * support_[0];
}

SecondMotion MotionPair::other() const {
  const int other = second_is_static() ? 0 : 1;
  return {support_[other] / (support_[0] + support_[1] + 1e-9),
          spread_[other] / (spread_[0] + spread_[1] + 1e-9)};
}

// Some of an object's matches fit the static world by chance, so its cells go as a whole.
Rows MotionPair::background() const {
  return rows_where(static_cast<int>(cells_.size()), [&](int row) {
    const float object = cell_weights_[0][cells_[row]], world = cell_weights_[1][cells_[row]];
    return owner_[row] == 2 || (owner_[row] == 0 && object <= world + 1);
  });
}

}  // namespace ars
