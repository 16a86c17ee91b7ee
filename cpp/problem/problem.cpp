#include "problem/problem.hpp"

#include <algorithm>

namespace ars {
namespace {

// Beyond this, a value overflows single precision in the passes over the matches.
constexpr double kLargestPixel = 1e7;
constexpr double kLargestValue = 1e30;

}  // namespace

Rows finite_rows(const MatchTable& table) {
  std::vector<char> is_usable(table.count, true);
  const auto check = [&](const double* values, int width, double limit) {
    if (values == nullptr) return;
    const Eigen::Map<const Eigen::ArrayXd> all(values, table.count * width);
    if (all.abs().sum() < limit) return;
    for (int i = 0; i < all.size(); ++i) is_usable[i / width] &= std::abs(all[i]) < limit;
  };
  for (const double* points : {table.points1, table.points2}) check(points, 2, kLargestPixel);
  for (const double* values :
       {table.snn_ratio, table.score, table.scale1, table.scale2, table.angle1, table.angle2}) {
    check(values, 1, kLargestValue);
  }
  return rows_where(table.count, [&](int row) { return is_usable[row]; });
}

Problem Problem::usable(const MatchTable& table, const Camera& camera1, const Camera& camera2,
                        const Options& options) {
  Rows rows = finite_rows(table);
  PointSet points(table.points1, table.points2, rows, camera1, camera2, options.threshold,
                  options.isa);
  return {table, camera1, camera2, std::move(rows), std::move(points)};
}

Problem Problem::with_camera(const Camera& camera, const Options& options) const {
  Rows kept = rows;
  PointSet rays(table.points1, table.points2, kept, camera, camera, options.threshold, options.isa);
  return {table, camera, camera, std::move(kept), std::move(rays)};
}

Problem Problem::searchable(const Prior& prior, const Options& options) const {
  using namespace tuning::budget;
  const double affordable = std::max(options.time_limit / kTimePerMatch, kAlwaysAffordable);
  if (!prior.probabilities && size() <= affordable) return *this;
  const Rows allowed = rows_where(
      size(), [&](int row) { return !prior.probabilities || prior.probabilities[rows[row]] > 0; });
  const int total = static_cast<int>(allowed.size());
  const auto kept = static_cast<std::int64_t>(std::min<double>(affordable, total));
  return subset(pick(allowed, rows_where(total, [&](int i) { return i * kept % total < kept; })));
}

Matrix<2> Problem::spread(const Rows& part) const {
  Vector2 sum = Vector2::Zero();
  Matrix<2> squares = Matrix<2>::Zero();
  for (const int row : part) {
    const Vector2 point = pixel(first_image, row);
    sum += point;
    squares += point * point.transpose();
  }
  const double count = std::max<double>(part.size(), 1);
  return (squares - sum * sum.transpose() / count) / count;
}

Column Problem::column(const double* values, int stride) const {
  Column picked(values == nullptr ? 0 : rows.size());
  for (std::size_t i = 0; i < picked.size(); ++i) {
    picked[i] = static_cast<float>(values[stride * rows[i]]);
  }
  return picked;
}

}  // namespace ars
