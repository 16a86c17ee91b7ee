// Matches as columns of rays, and the passes over them.
#pragma once

#include <vector>

#include "geometry/camera.hpp"
#include "scoring/priors.hpp"

namespace ars {

using Column = std::vector<float>;
using Rows = std::vector<int>;

template <typename Value>
std::vector<Value> pick(const std::vector<Value>& values, const Rows& rows) {
  std::vector<Value> picked(values.empty() ? 0 : rows.size());
  for (std::size_t i = 0; i < picked.size(); ++i) picked[i] = values[rows[i]];
  return picked;
}

template <typename Predicate>
Rows rows_where(int count, Predicate holds) {
  Rows rows(count);
  int size = 0;
  for (int row = 0; row < count; ++row) {
    rows[size] = row;
    size += holds(row) ? 1 : 0;
  }
  rows.resize(size);
  return rows;
}

inline Rows all_rows(int count) {
  return rows_where(count, [](int) { return true; });
}

class PointSet {
 public:
  // `pixels` are (x, y) pairs. Removes from `rows` those that a camera cannot turn into a ray.
  // `threshold`, in pixels, is how far noise may push a point beyond infinity.
  PointSet(const double* pixels1, const double* pixels2, Rows& rows, const Camera& camera1,
           const Camera& camera2, double threshold, Isa isa);
  // A map's (x, y, z) `points` in place of the first view. ray1() then gives a point.
  PointSet(const double* points, const double* pixels, Rows& rows, const Camera& camera, Isa isa);

  // Pairs the first view's rays of `rows1` with the second view's rays of `rows2`.
  PointSet select(const Rows& rows1, const Rows& rows2) const;
  PointSet select(const Rows& rows) const { return select(rows, rows); }
  // The first `count` matches, or all there are, with their weights.
  PointSet first(int count) const;

  int size() const { return count_; }
  Isa isa() const { return isa_; }
  double focal_length() const { return layout_.focal_length; }
  double beyond_infinity() const { return beyond_infinity_; }
  Vector3 ray1(int row) const { return has_map_ ? map_point(row) : ray(0, row); }
  Vector3 ray2(int row) const { return ray(1, row); }

  // Every match has weight 1 at first.
  const Column& weights() const { return weights_; }
  void set_weights(Column weights);
  PointSet with_weights(Column weights) const;
  PointSet with_weights_squared() const;

  // They count in the quality and the normal equations, also of every part of these matches.
  const ModelPriors& priors() const { return priors_; }
  void set_priors(const ModelPriors& priors) { priors_ = priors; }

  Column residuals(KernelModel model) const;
  Rows rows_within(const KernelModel& model, double cutoff) const;
  double quality(KernelModel model, double cutoff, double bar = 0) const;
  NormalEquations normal_equations(KernelModel model, double cutoff) const;
  // `inverse` is a symmetric matrix with a row for each parameter.
  Column leverages(const KernelModel& model, const double* inverse, int parameters) const;

 private:
  PointSet() = default;
  void allocate(int count);
  PointColumns columns() const;
  int column_count(int view) const;
  void set_rays(int view, const double* pixels, const Rows& rows, const Camera& camera,
                std::vector<char>& has_rays);
  void keep(const std::vector<char>& has_rays, Rows& rows);

  Vector3 map_point(int row) const {
    const std::ptrdiff_t stride = layout_.padded_count;
    const auto coordinate = [&, high = &rays_[0][row]](int axis) {
      return double{high[axis * stride]} + high[(3 + axis) * stride];
    };
    return {coordinate(0), coordinate(1), coordinate(2)};
  }

  Vector3 ray(int view, int row) const {
    const float* x = &rays_[view][row];
    const int stride = layout_.padded_count;
    return {x[0], x[stride], layout_.is_pinhole ? 1.0f : x[2 * stride]};
  }

  int count_ = 0;
  bool has_map_ = false;
  PointColumns layout_{};
  float beyond_infinity_ = 0;
  Isa isa_ = Isa::portable;
  ModelPriors priors_;
  Column rays_[2], weights_;
};

}  // namespace ars
