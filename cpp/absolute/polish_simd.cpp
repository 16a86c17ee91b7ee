#include "absolute/polish_kernels.hpp"
#include "scoring/ray_block.hpp"

namespace ars {
namespace {

float* column_of(const Observations& all, int column, int first) {
  return all.data + static_cast<long>(column) * all.padded_count + first;
}

Rays load_vectors(const Observations& all, int column, int first) {
  return {load(column_of(all, column, first)), load(column_of(all, column + 1, first)),
          load(column_of(all, column + 2, first))};
}

void store_vectors(const Observations& all, int column, int first, const Rays& vectors) {
  store(column_of(all, column, first), vectors.x);
  store(column_of(all, column + 1, first), vectors.y);
  store(column_of(all, column + 2, first), vectors.z);
}

// One vector of observations under a pose. Beyond the loss's reach, all that it computes is zero.
struct Errors {
  Rays arm, axis, u, v;
  Floats inverse_depth, weight;
  Pixels error;

  Errors(const Observations& all, const KernelModel& pose, int first)
      : arm(times(pose.matrix, load_vectors(all, Observations::from_pivot, first))),
        axis(load_vectors(all, Observations::axis, first)),
        u(load_vectors(all, Observations::u, first)),
        v(load_vectors(all, Observations::v, first)) {
    const Rays point = arm + splat_triple(pose.epipole);
    const Floats inverse = 1.0f / dot(axis, point);
    const Pixels offset{dot(u, point), dot(v, point)};
    const Floats scale = inverse * (1 / all.width), squared = dot(offset, offset) * scale * scale;
    const Ints counts = (inverse > 0.0f) & (squared < all.reach * all.reach);
    inverse_depth = counts ? inverse : Floats{};
    weight =
        counts ? load(column_of(all, Observations::weight, first)) / (1.0f + squared) : Floats{};
    error = {offset.u * inverse_depth, offset.v * inverse_depth};
  }
};

// The unit direction, in the image, of the line to an epipole.
Pixels line_to(const float* epipole, const Rays& u, const Rays& v) {
  const Pixels line{dot(u, splat_triple(epipole)) + 1e-10f, dot(v, splat_triple(epipole))};
  const Floats scale = 1.0f / sqrt(dot(line, line));
  return {line.u * scale, line.v * scale};
}

// Sums of weighted outer products.
template <int kSize>
struct Products {
  Floats upper[kSize][kSize] = {};

  void add(Floats weight, const Floats (&row)[kSize]) {
#pragma GCC unroll 7
    for (int i = 0; i < kSize; ++i) {
      const Floats weighted = weight * row[i];
#pragma GCC unroll 7
      for (int j = i; j < kSize; ++j) upper[i][j] += weighted * row[j];
    }
  }

  void write(int size, double* matrix) const {
    for (int i = 0; i < size; ++i) {
      for (int j = i; j < size; ++j) matrix[size * i + j] = matrix[size * j + i] = sum(upper[i][j]);
    }
  }
};

}  // namespace

template <Isa>
void cauchy_equations(const Observations& all, const KernelModel& pose, double* hessian,
                      double* gradient) {
  Products<7> products;
  for (int first = 0; first < all.padded_count; first += kLanes) {
    const Errors at(all, pose, first);
    const auto add = [&](const Rays& plane, Floats error) {
      const Rays by_point = (plane - at.axis * error) * at.inverse_depth;
      const Rays turn = cross(at.arm, by_point), shift = by_point * splat(pose.ratio);
      products.add(at.weight, {turn.x, turn.y, turn.z, shift.x, shift.y, shift.z, error});
    };
    add(at.u, at.error.u);
    add(at.v, at.error.v);
  }
  products.write(6, hessian);
  for (int i = 0; i < 6; ++i) gradient[i] = sum(products.upper[i][6]);
}

template <Isa>
void error_moments(const Observations& all, const KernelModel& pose, double* along,
                   double* across) {
  Products<3> tangents, normals;
  for (int first = 0; first < all.padded_count; first += kLanes) {
    const Errors at(all, pose, first);
    const Rays tangent = at.u * at.error.u + at.v * at.error.v;
    const Rays normal = at.v * at.error.u - at.u * at.error.v;
    tangents.add(at.weight, {tangent.x, tangent.y, tangent.z});
    normals.add(at.weight, {normal.x, normal.y, normal.z});
  }
  tangents.write(3, along);
  normals.write(3, across);
}

template <Isa>
float error_anisotropy(const Observations& all, const KernelModel& pose, const float* epipole) {
  Floats along{}, across{};
  for (int first = 0; first < all.padded_count; first += kLanes) {
    const Errors at(all, pose, first);
    const Pixels line = line_to(epipole, at.u, at.v);
    along += sqrt(at.weight) * abs(dot(line, at.error));
    across += sqrt(at.weight) * abs(dot({-line.v, line.u}, at.error));
  }
  return sum(along) / sum(across);
}

template <Isa>
void shrink_errors(const Observations& all, const float* epipole, float factor) {
  for (int first = 0; first < all.padded_count; first += kLanes) {
    const Rays u = load_vectors(all, Observations::u, first);
    const Rays v = load_vectors(all, Observations::v, first);
    const Pixels line = line_to(epipole, u, v);
    store_vectors(all, Observations::u, first, (u * line.u + v * line.v) * splat(factor));
    store_vectors(all, Observations::v, first, v * line.u - u * line.v);
  }
}

template void cauchy_equations<kIsa>(const Observations&, const KernelModel&, double*, double*);
template void error_moments<kIsa>(const Observations&, const KernelModel&, double*, double*);
template float error_anisotropy<kIsa>(const Observations&, const KernelModel&, const float*);
template void shrink_errors<kIsa>(const Observations&, const float*, float);

}  // namespace ars
