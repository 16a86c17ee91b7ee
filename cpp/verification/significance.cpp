#include "verification/significance.hpp"

#include <algorithm>
#include <bitset>

#include "verification/line.hpp"

namespace ars {
namespace {

// A grid over the matches' extent in one view.
class Grid {
 public:
  Grid(const Problem& problem, int view, const Rows& rows, double threshold)
      : problem_(problem), view_(view) {
    Vector2 mean = Vector2::Zero(), spread = Vector2::Zero();
    for (const int row : rows) mean += problem.pixel(view, row);
    mean /= static_cast<double>(rows.size());
    for (const int row : rows) spread += (problem.pixel(view, row) - mean).cwiseAbs();
    spread /= static_cast<double>(rows.size());
    extent_ = 4 * std::sqrt((spread.x() + threshold) * (spread.y() + threshold));
    per_pixel_ = 1 / std::max(extent_ / tuning::significance::kCellsAcross, threshold);
  }

  double extent() const { return extent_; }
  bool is_taken(int row) const { return taken_[cell_of(row)]; }
  void take(int row) { taken_[cell_of(row)] = true; }

 private:
  std::size_t cell_of(int row) const {
    const Vector2 cell = problem_.pixel(view_, row).array() * per_pixel_ + 0x1p40;
    return static_cast<std::int64_t>(cell.x()) % 128 * 128 +
           static_cast<std::int64_t>(cell.y()) % 128;
  }

  const Problem& problem_;
  int view_;
  double extent_, per_pixel_;
  std::bitset<128 * 128> taken_;
};

// How often the model accepts a point of one match paired with a point of another. This is measured
// because points cluster, and an epipole inside a cluster accepts all of it.
double mismatch_rate(const PointSet& points, const Rows& rows, const KernelModel& model,
                     double cutoff, Random& random) {
  const int count = static_cast<int>(rows.size());
  Rows rows1(tuning::significance::kMismatches), rows2(tuning::significance::kMismatches);
  for (int i = 0; i < tuning::significance::kMismatches; ++i) {
    const int first = random.below(count), second = random.below(count - 1);
    rows1[i] = rows[first];
    rows2[i] = rows[second + (second >= first)];
  }
  const Column residuals = points.select(rows1, rows2).residuals(model);
  const auto is_accepted = [&](float residual) { return residual < cutoff; };
  return std::count_if(residuals.begin(), residuals.end(), is_accepted) /
         static_cast<double>(tuning::significance::kMismatches);
}

double log_choose(int count, int chosen) {
  double ways = 1;
  for (int i = 0; i < chosen; ++i) ways *= static_cast<double>(count - i) / (i + 1);
  return std::log(ways);
}

// The log of the chance of at least `hits` in `trials`, by Chernoff's bound.
double log_binomial_tail(int trials, int hits, double probability) {
  const double share = static_cast<double>(hits) / trials;
  if (!(share > probability)) return 0;
  const double misses =
      hits == trials ? 0 : (trials - hits) * std::log((1 - probability) / (1 - share));
  return hits * std::log(probability / share) + misses;
}

}  // namespace

bool is_significant(const Problem& problem, const Guidance& guidance, const KernelModel& model,
                    int sample_size, double noise_cutoff, Run& run) {
  const double threshold = run.options.threshold;
  const Column residuals = problem.points.residuals(model);
  Rows order = guidance.order;
  drop_dominant_line(problem, residuals, order, run);
  const int count = static_cast<int>(order.size());
  if (count <= sample_size) return false;

  const Rows leading(order.begin(), order.begin() + std::min(count, 256));
  const int dimensions =
      model.relation == Relation::essential || model.relation == Relation::fundamental ? 1 : 2;
  const double allowed = dimensions == 1 ? tuning::significance::kLogFalseAlarms1d
                                         : tuning::significance::kLogFalseAlarms2d;
  constexpr double kWider = 3;  // rare events are measured at a wider cut-off
  const double measured =
      mismatch_rate(problem.points, leading, model, kWider * threshold, run.random);

  for (const double cutoff : {threshold / 2, threshold, std::min(noise_cutoff, threshold) / 4}) {
    Grid grid1(problem, problem.first_image, leading, threshold),
        grid2(problem, 1, leading, threshold);
    const double rate =
        std::max(measured * std::pow(cutoff / (kWider * threshold), dimensions),
                 std::pow(2.5 * cutoff / std::min(grid1.extent(), grid2.extent()), dimensions));
    int trials = 0, hits = 0;
    for (int rank = 0, checkpoint = 16; rank < count; ++rank) {
      const int row = order[rank];
      if (!grid1.is_taken(row) && !grid2.is_taken(row)) {
        ++trials;
        if (residuals[row] < cutoff) ++hits, grid1.take(row), grid2.take(row);
      }
      if (rank + 1 < std::min(checkpoint, count)) continue;
      checkpoint += checkpoint / 2;
      if (hits <= sample_size) continue;
      // Any sample of these matches could have given the model, and had several solutions.
      const double log_alarms = log_choose(trials, sample_size) + std::log(10.0) +
                                log_binomial_tail(trials - sample_size, hits - sample_size, rate);
      if (log_alarms < allowed) return true;
    }
  }
  return false;
}

bool fits_all(const PointSet& points, const KernelModel& model, double threshold) {
  return points.size() <= 64 &&
         static_cast<int>(points.rows_within(model, threshold).size()) == points.size();
}

}  // namespace ars
