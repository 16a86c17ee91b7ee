// The usable matches of one call, or a part of them.
#pragma once

#include <algorithm>
#include <chrono>

#include "problem/interface.hpp"
#include "scoring/point_set.hpp"
#include "tuning/constants.hpp"

namespace ars {

// The rows whose values are all finite, and small enough for single precision.
Rows finite_rows(const MatchTable& table);

struct Problem {
  const MatchTable& table;
  const Camera& camera1;
  const Camera& camera2;
  Rows rows;  // in `table`
  PointSet points;
  int first_image = 0;  // 1 if a map takes the place of view 0

  // Leaves out rows that are not finite, or that have no ray.
  static Problem usable(const MatchTable& table, const Camera& camera1, const Camera& camera2,
                        const Options& options);

  Problem subset(const Rows& part) const {
    return {table, camera1, camera2, pick(rows, part), points.select(part), first_image};
  }

  // The same matches, seen by this pinhole camera in both views.
  Problem with_camera(const Camera& camera, const Options& options) const;

  // The matches that the search and the fit may use: those that the caller has not ruled out, and
  // no more than the time limit allows.
  Problem searchable(const Prior& prior, const Options& options) const;

  int size() const { return points.size(); }
  Vector2 pixel(int view, int row) const {
    return Vector2((view == 0 ? table.points1 : table.points2) + 2 * rows[row]);
  }

  // The covariance of these matches' pixels in the first image.
  Matrix<2> spread(const Rows& part) const;

  // Empty for an absent column.
  Column column(const double* values, int stride = 1) const;
};

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

// What one call has used up, and its random numbers.
struct Run {
  const Options& options;
  // The seed drives the samplers alone. The subsets and the checks draw the same numbers in every
  // call, so that they add no luck of their own to the status.
  Random sampler_seeds{options.seed}, random{0};
  Stopwatch stopwatch{};
  int iterations = 0;
  double prior_time = 0;

  bool is_late() const {
    return stopwatch.seconds() > tuning::budget::kSamplingShare * options.time_limit;
  }
  // The samples that are kept for a search that may follow.
  int reserve() const {
    return std::max(static_cast<int>(tuning::budget::kReserve * options.max_iterations), 1);
  }
};

}  // namespace ars
