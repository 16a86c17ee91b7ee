#include "scoring/point_set.hpp"

#include <algorithm>

namespace ars {

PointSet::PointSet(const double* pixels1, const double* pixels2, Rows& rows, const Camera& camera1,
                   const Camera& camera2, double threshold, Isa isa)
    : isa_(isa) {
  const double focal = (camera1.focal_length() + camera2.focal_length()) / 2;
  const double shortest = std::min(camera1.focal_length(), camera2.focal_length());
  layout_.is_pinhole = camera1.is_pinhole() && camera2.is_pinhole();
  layout_.focal_length = static_cast<float>(focal);
  beyond_infinity_ = static_cast<float>(threshold / shortest);
  allocate(static_cast<int>(rows.size()));

  std::vector<char> has_rays(rows.size(), true);
  set_rays(0, pixels1, rows, camera1, has_rays);
  set_rays(1, pixels2, rows, camera2, has_rays);
  keep(has_rays, rows);
}

PointSet::PointSet(const double* points, const double* pixels, Rows& rows, const Camera& camera,
                   Isa isa)
    : has_map_(true), isa_(isa) {
  layout_.is_pinhole = camera.is_pinhole();
  layout_.focal_length = static_cast<float>(camera.focal_length());
  allocate(static_cast<int>(rows.size()));

  const std::size_t stride = layout_.padded_count;
  for (int i = 0; i < count_; ++i) {
    for (int axis = 0; axis < 3; ++axis) {
      const SplitCoordinate parts = split(points[3 * rows[i] + axis]);
      rays_[0][axis * stride + i] = parts.high;
      rays_[0][(3 + axis) * stride + i] = parts.low;
    }
  }
  std::vector<char> has_rays(rows.size(), true);
  set_rays(1, pixels, rows, camera, has_rays);
  keep(has_rays, rows);
}

void PointSet::set_rays(int view, const double* pixels, const Rows& rows, const Camera& camera,
                        std::vector<char>& has_rays) {
  const double focal = layout_.focal_length;
  const std::size_t stride = layout_.padded_count;
  const Vector2 centre = camera.intrinsics.topRightCorner<2, 1>();
  const Vector2 per_pixel = camera.intrinsics.diagonal().head<2>().cwiseInverse();
  const double shear = camera.intrinsics(0, 1) * per_pixel.x();
  RayColumns& layout = view == 0 ? layout_.view1 : layout_.view2;
  layout.pinhole_du = static_cast<float>(focal * per_pixel.x());
  layout.pinhole_dv = static_cast<float>(focal * per_pixel.y());
  float* data = rays_[view].data();
  for (int i = 0; i < count_; ++i) {
    const Vector2 pixel(pixels + 2 * rows[i]);
    if (layout_.is_pinhole) {
      const Vector2 point = (pixel - centre).cwiseProduct(per_pixel);
      data[i] = static_cast<float>(point.x() - shear * point.y());
      data[stride + i] = static_cast<float>(point.y());
    } else if (std::optional<Matrix3> ray = camera.ray_and_derivatives(pixel)) {
      ray->rightCols<2>() *= focal;
      for (int k = 0; k < 9; ++k) data[k * stride + i] = static_cast<float>((*ray)(k));
    } else {
      has_rays[i] = false;
    }
  }
}

void PointSet::keep(const std::vector<char>& has_rays, Rows& rows) {
  if (std::count(has_rays.begin(), has_rays.end(), false) == 0) return;
  const Rows kept = rows_where(count_, [&](int row) { return has_rays[row]; });
  *this = select(kept);
  rows = pick(rows, kept);
}

PointSet PointSet::select(const Rows& rows1, const Rows& rows2) const {
  PointSet selected;
  selected.has_map_ = has_map_;
  selected.layout_ = layout_;
  selected.beyond_infinity_ = beyond_infinity_;
  selected.isa_ = isa_;
  selected.priors_ = priors_;
  selected.allocate(static_cast<int>(rows1.size()));
  for (int view = 0; view < 2; ++view) {
    for (std::ptrdiff_t column = 0; column < column_count(view); ++column) {
      const float* source = rays_[view].data() + column * layout_.padded_count;
      float* target = selected.rays_[view].data() + column * selected.layout_.padded_count;
      for (const int row : view == 0 ? rows1 : rows2) *target++ = source[row];
    }
  }
  return selected;
}

PointSet PointSet::first(int count) const {
  const Rows rows = all_rows(std::min(count, count_));
  PointSet selected = select(rows);
  selected.set_weights(pick(weights_, rows));
  return selected;
}

void PointSet::set_weights(Column weights) {
  weights_ = std::move(weights);
  weights_.resize(layout_.padded_count, 0);
}

PointSet PointSet::with_weights(Column weights) const {
  PointSet copy = *this;
  copy.set_weights(std::move(weights));
  return copy;
}

PointSet PointSet::with_weights_squared() const {
  PointSet squared = *this;
  for (float& weight : squared.weights_) weight *= weight;
  return squared;
}

Column PointSet::residuals(KernelModel model) const {
  model.beyond_infinity = beyond_infinity_;
  Column distances(layout_.padded_count);
  ARS_FOR_ISA(isa_, compute_residuals)(columns(), model, distances.data());
  distances.resize(count_);
  return distances;
}

Rows PointSet::rows_within(const KernelModel& model, double cutoff) const {
  const Column distances = residuals(model);
  return rows_where(count_, [&](int row) { return distances[row] < cutoff; });
}

double PointSet::quality(KernelModel model, double cutoff, double bar) const {
  model.beyond_infinity = beyond_infinity_;
  const auto kernel = ARS_FOR_ISA(isa_, compute_quality);
  const double support = kernel(columns(), weights_.data(), model, static_cast<float>(cutoff),
                                static_cast<float>(bar));
  return support > 0 && priors_.apply_to(model) ? support - priors_.cost(model, cutoff) : support;
}

NormalEquations PointSet::normal_equations(KernelModel model, double cutoff) const {
  model.beyond_infinity = beyond_infinity_;
  NormalEquations equations;
  const auto kernel = ARS_FOR_ISA(isa_, compute_normal_equations);
  kernel(columns(), weights_.data(), model, static_cast<float>(cutoff), equations);
  if (priors_.apply_to(model)) priors_.add_to(equations, model, cutoff);
  return equations;
}

Column PointSet::leverages(const KernelModel& model, const double* inverse, int parameters) const {
  float entries[kMaxParameters][kMaxParameters] = {};
  for (int i = 0; i < parameters * parameters; ++i) {
    entries[i / parameters][i % parameters] = static_cast<float>(inverse[i]);
  }
  Column result(layout_.padded_count);
  ARS_FOR_ISA(isa_, compute_leverages)(columns(), model, entries, result.data());
  result.resize(count_);
  return result;
}

void PointSet::allocate(int count) {
  count_ = count;
  layout_.padded_count = (count + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
  for (int view = 0; view < 2; ++view) {
    rays_[view].resize(std::size_t{1} * column_count(view) * layout_.padded_count);
  }
  weights_.assign(layout_.padded_count, 0);
  std::fill_n(weights_.begin(), count, 1.0f);
}

PointColumns PointSet::columns() const {
  PointColumns view = layout_;
  view.view1.data = rays_[0].data();
  view.view2.data = rays_[1].data();
  return view;
}

int PointSet::column_count(int view) const {
  if (view == 0 && has_map_) return kMapColumns;
  return layout_.is_pinhole ? RayColumns::kPinholeCount : RayColumns::kGeneralCount;
}

}  // namespace ars
