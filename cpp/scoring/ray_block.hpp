// One vector of a view's rays. For *_simd.cpp files only.
#pragma once

#include "scoring/kernels.hpp"
#include "simd/triple.hpp"

namespace ars {
namespace {

using Rays = Triple<Floats>;

inline Rays splat_triple(const float* v) { return {splat(v[0]), splat(v[1]), splat(v[2])}; }

inline Rays times(const float* m, const Rays& v) {
  return {m[0] * v.x + m[1] * v.y + m[2] * v.z, m[3] * v.x + m[4] * v.y + m[5] * v.z,
          m[6] * v.x + m[7] * v.y + m[8] * v.z};
}

inline Rays transposed_times(const float* m, const Rays& v) {
  return {m[0] * v.x + m[3] * v.y + m[6] * v.z, m[1] * v.x + m[4] * v.y + m[7] * v.z,
          m[2] * v.x + m[5] * v.y + m[8] * v.z};
}

// A change of pixel, or a gradient by the pixel.
struct Pixels {
  Floats u, v;
};

inline Floats dot(const Pixels& a, const Pixels& b) { return a.u * b.u + a.v * b.v; }

struct PinholeBlock {
  Rays ray;
  float du, dv;

  PinholeBlock(const RayColumns& view, int stride, int first)
      : ray{load(view.data + first), load(view.data + stride + first), splat(1.0f)},
        du(view.pinhole_du),
        dv(view.pinhole_dv) {}

  // The rays of a camera whose focal length is shorter by this factor.
  PinholeBlock scaled(float factor) const {
    PinholeBlock block = *this;
    block.ray.x *= factor, block.ray.y *= factor, block.du *= factor, block.dv *= factor;
    return block;
  }

  Pixels gradient(const Rays& line) const { return {line.x * du, line.y * dv}; }
  Rays moved(const Pixels& by) const { return {ray.x + by.u * du, ray.y + by.v * dv, ray.z}; }

  // Two planes through the ray: the first keeps u, the second v.
  Rays plane_u() const { return {splat(dv), Floats{}, -dv * ray.x}; }
  Rays plane_v() const { return {Floats{}, splat(du), -du * ray.y}; }
  // The multiple of the ray that a nearly parallel vector is.
  Floats multiple(const Rays& parallel) const { return parallel.z; }
  Rays axis() const { return {Floats{}, Floats{}, ray.z}; }  // the gradient of multiple()
};

struct GeneralBlock {
  Rays ray, du, dv;

  GeneralBlock(const RayColumns& view, int stride, int first) {
    const auto triple = [&](int column) {
      const float* x = view.data + static_cast<long>(column) * stride + first;
      return Rays{load(x), load(x + stride), load(x + 2 * stride)};
    };
    ray = triple(RayColumns::x);
    du = triple(RayColumns::xu);
    dv = triple(RayColumns::xv);
  }

  Pixels gradient(const Rays& line) const { return {dot(line, du), dot(line, dv)}; }
  Rays moved(const Pixels& by) const { return ray + du * by.u + dv * by.v; }
  Rays plane_u() const { return cross(dv, ray); }
  Rays plane_v() const { return cross(ray, du); }
  Floats multiple(const Rays& parallel) const { return dot(parallel, ray); }
  Rays axis() const { return ray; }
};

}  // namespace
}  // namespace ars
