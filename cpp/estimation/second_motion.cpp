#include "estimation/second_motion.hpp"

#include "verification/spread.hpp"

namespace ars {

Rows unexplained_matches(const Problem& problem, const Column& residuals, double threshold) {
  const auto least = static_cast<float>(tuning::motion::kUnexplained * threshold);
  const Column& weights = problem.points.weights();
  SpreadGrid grid(problem);
  for (int row = 0; row < problem.size(); ++row) {
    grid.add(residuals[row] > least, row, weights[row] * weights[row] * weights[row]);
  }
  if (grid.surplus(1) <= tuning::motion::kLeastSurplus * grid.support(0)) return {};
  return rows_where(problem.size(), [&](int row) { return residuals[row] > least; });
}

TwoMotions compare_motions(const Problem& problem, const Column& first_residuals,
                           const Column& second_residuals, double turn, double threshold) {
  using namespace tuning::motion;
  const Column* residuals[] = {&first_residuals, &second_residuals};
  const auto is_own = [&](int motion, int row) {
    const float own = (*residuals[motion])[row], other = (*residuals[1 - motion])[row];
    return own < kOwnResidual * threshold && other > kOtherFactor * own + kOtherMargin * threshold;
  };
  SpreadGrid grid(problem);
  double inliers[2] = {};
  for (int row = 0; row < problem.size(); ++row) {
    const float weight = problem.points.weights()[row];
    for (const int motion : {0, 1}) {
      grid.add(motion, row, is_own(motion, row) * weight);
      inliers[motion] += ((*residuals[motion])[row] < kOwnResidual * threshold) * weight;
    }
  }

  const double spreads[] = {grid.spread(0), kSecondOdds * grid.spread(1)};
  const bool can_be_object = turn < kMostTurn && inliers[0] > kLeastInliers;
  const int world = can_be_object && spreads[1] > spreads[0] &&
                    inliers[1] > kLeastSupport * inliers[0] && grid.surplus(1) > kLeastOwn;
  const int object = 1 - world;
  TwoMotions motions;
  SecondMotion& other = motions.other;
  other.support = grid.support(object) / (grid.support(object) + inliers[world] + 1e-9);
  other.spread = spreads[object] / (spreads[0] + spreads[1]);
  other.surplus = grid.surplus(object);
  other.area = grid.area(object);
  other.chosen_spread = grid.spread(world);
  other.scored_best = world == 1;
  other.is_object = world == 1 || (can_be_object && other.surplus > kLeastObject * inliers[world]);
  if (!other.is_object) return motions;
  // Some of an object's matches fit the static world by chance, so its cells go as a whole.
  motions.background = rows_where(problem.size(), [&](int row) {
    const bool is_in_object = grid.weight_around(object, row) > grid.weight_around(world, row) + 1;
    return is_own(world, row) || !(is_in_object || is_own(object, row));
  });
  return motions;
}

}  // namespace ars
