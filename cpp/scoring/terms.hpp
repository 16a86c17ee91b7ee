// The residual of each relation and its derivatives, for one vector of matches: the Sampson
// distance between two views, and the reprojection error of a map. Lengths are pixels over the
// focal length. For *_simd.cpp files only.
//
// A term has `distance`, `is_feasible`, and rows(use), which calls use(residual, jacobian) for each
// component of the residual. The parameters are those of the models' moved().
#pragma once

#include "scoring/ray_block.hpp"

namespace ars {
namespace {

constexpr float kTiny = 1e-30f;

template <typename Block>
struct EpipolarTerm {
  static constexpr int kComponents = 1;
  Block view1, view2;
  Rays line2;
  Pixels gradient1, gradient2;
  Floats inverse_norm, residual, distance;

  EpipolarTerm(const Block& first, const Block& second, const KernelModel& model)
      : view1(first),
        view2(second),
        line2(times(model.matrix, view1.ray)),
        gradient1(view1.gradient(transposed_times(model.matrix, view2.ray))),
        gradient2(view2.gradient(line2)),
        inverse_norm(1.0f / sqrt(dot(gradient1, gradient1) + dot(gradient2, gradient2) + kTiny)),
        residual(dot(view2.ray, line2) * inverse_norm),
        distance(abs(residual)) {}

  // The derivative of the Sampson distance is that of the algebraic error at the corrected rays.
  Rays corrected(const Block& view, const Pixels& gradient) const {
    const Floats step = -residual * inverse_norm;
    return view.moved({gradient.u * step, gradient.v * step});
  }
};

template <typename Block>
struct EssentialTerm : EpipolarTerm<Block> {
  static constexpr int kParameters = 5;
  Ints is_feasible;

  EssentialTerm(const Block& first, const Block& second, const KernelModel& model)
      : EpipolarTerm<Block>(first, second, model) {
    // Both depths are positive when ray 2 lies between the turned ray 1 and t.
    const Rays turned = times(model.left, first.ray), t = splat_triple(model.epipole);
    const Floats between = dot(second.ray, turned), turned_t = dot(turned, t);
    const Floats second_t = dot(second.ray, t), squared_length = dot(turned, turned);
    const Floats least =
        min(second_t * squared_length - between * turned_t, between - turned_t * second_t);
    const Floats slack = model.beyond_infinity * model.beyond_infinity * squared_length;
    is_feasible = least * abs(least) >= -slack * dot(this->line2, this->line2);
  }

  template <typename Use>
  void rows(const KernelModel& model, Use use) const {
    const Rays turned = times(model.left, this->corrected(this->view1, this->gradient1));
    const Rays second = this->corrected(this->view2, this->gradient2) * this->inverse_norm;
    const Rays by_rotation = cross(turned, cross(second, splat_triple(model.epipole)));
    const Rays by_direction = times(model.right, cross(turned, second));
    use(this->residual,
        {by_rotation.x, by_rotation.y, by_rotation.z, by_direction.x, by_direction.y});
  }
};

struct FocalTerm : EssentialTerm<PinholeBlock> {
  static constexpr int kParameters = 6;

  FocalTerm(const PinholeBlock& first, const PinholeBlock& second, const KernelModel& model)
      : EssentialTerm(first.scaled(model.ratio), second.scaled(model.ratio), model) {}

  template <typename Use>
  void rows(const KernelModel& model, Use use) const {
    // A longer focal length shrinks x and y of both rays, which on the constraint is to grow z.
    const Floats by_focal = (times(model.matrix, corrected(view1, gradient1)).z +
                             transposed_times(model.matrix, corrected(view2, gradient2)).z) *
                            inverse_norm;
    EssentialTerm::rows(model, [&](Floats error, const Floats(&pose)[5]) {
      use(error, {pose[0], pose[1], pose[2], pose[3], pose[4], by_focal});
    });
  }
};

template <typename Block>
struct FundamentalTerm : EpipolarTerm<Block> {
  static constexpr int kParameters = 7;
  Ints is_feasible;

  FundamentalTerm(const Block& first, const Block& second, const KernelModel& model)
      : EpipolarTerm<Block>(first, second, model),
        is_feasible(dot(cross(splat_triple(model.epipole), second.ray), this->line2) >= 0.0f) {}

  template <typename Use>
  void rows(const KernelModel& model, Use use) const {
    const Rays q = transposed_times(model.right, this->corrected(this->view1, this->gradient1));
    const Rays p = transposed_times(model.left, this->corrected(this->view2, this->gradient2)) *
                   this->inverse_norm;
    // Turning both U and V about their third axes does nothing when the ratio is 1, as it is for
    // an essential matrix. Freeing the 2 x 2 core instead has no such singularity.
    use(this->residual, {model.ratio * q.y * p.z, -q.x * p.z, model.ratio * p.y * q.z, -p.x * q.z,
                         p.x * q.y, p.y * q.x, p.y * q.y});
  }
};

// Ray 2 is parallel to H ray 1: two equations, whitened by their covariance.
template <typename Block>
struct TransferTerm {
  static constexpr int kComponents = 2;
  Rays mapped, plane1, plane2;
  Floats residual1, residual2, distance;
  Ints is_feasible;

  TransferTerm(const Block& first, const Block& second, const KernelModel& model)
      : mapped(times(model.matrix, first.ray)) {
    const Rays plane_u = second.plane_u(), plane_v = second.plane_v();
    const Pixels u = first.gradient(transposed_times(model.matrix, plane_u));
    const Pixels v = first.gradient(transposed_times(model.matrix, plane_v));
    const Floats multiple = second.multiple(mapped), own = multiple * second.gradient(plane_u).u;
    const Floats inverse_uu = 1.0f / (dot(u, u) + own * own + kTiny);
    const Floats share = dot(u, v) * inverse_uu;
    plane1 = plane_u * sqrt(inverse_uu);
    plane2 = (plane_v - plane_u * share) *
             (1.0f / sqrt(abs(dot(v, v) + own * own - share * dot(u, v)) + kTiny));
    residual1 = dot(plane1, mapped);
    residual2 = dot(plane2, mapped);
    distance = sqrt(residual1 * residual1 + residual2 * residual2);
    is_feasible = multiple > 0.0f;
  }
};

template <typename Block>
struct RotationTerm : TransferTerm<Block> {
  static constexpr int kParameters = 3;
  using TransferTerm<Block>::TransferTerm;

  template <typename Use>
  void rows(const KernelModel&, Use use) const {
    const Rays a = cross(this->mapped, this->plane1), b = cross(this->mapped, this->plane2);
    use(this->residual1, {a.x, a.y, a.z});
    use(this->residual2, {b.x, b.y, b.z});
  }
};

template <typename Block>
struct HomographyTerm : TransferTerm<Block> {
  static constexpr int kParameters = 8;
  using TransferTerm<Block>::TransferTerm;

  template <typename Use>
  void rows(const KernelModel&, Use use) const {
    const auto row = [&, &m = this->mapped](Floats residual, const Rays& p) {
      use(residual,
          {p.x * m.x, p.x * m.y, p.x * m.z, p.y * m.x, p.y * m.y, p.y * m.z, p.z * m.x, p.z * m.y});
    };
    row(this->residual1, this->plane1);
    row(this->residual2, this->plane2);
  }
};

// Where a map's point appears, less where it was seen. Lens distortion is linearised at the latter.
template <typename Block>
struct ProjectionTerm {
  static constexpr int kComponents = 2;
  static constexpr int kParameters = 6;
  Block view;
  Rays arm;  // from the pivot to the point, in the camera's frame
  Floats inverse_depth, per_pixel, error_u, error_v, distance;
  Ints is_feasible;

  ProjectionTerm(const Rays& from_pivot, const Block& image, const KernelModel& model)
      : view(image), arm(times(model.matrix, from_pivot)) {
    const Rays point = arm + splat_triple(model.epipole);
    const Floats depth = view.multiple(point), area = view.gradient(view.plane_u()).u;
    per_pixel = 1.0f / (depth * area);
    inverse_depth = per_pixel * area;
    const Rays off_ray = point - view.ray * depth;
    error_u = dot(view.plane_u(), off_ray) * per_pixel;
    error_v = dot(view.plane_v(), off_ray) * per_pixel;
    distance = sqrt(error_u * error_u + error_v * error_v);
    is_feasible = depth > 0.0f;
  }

  template <typename Use>
  void rows(const KernelModel& model, Use use) const {
    const auto row = [&](Floats error, const Rays& plane) {
      const Rays by_point = plane * per_pixel - view.axis() * (error * inverse_depth);
      const Rays by_turn = cross(arm, by_point), by_shift = by_point * splat(model.ratio);
      use(error, {by_turn.x, by_turn.y, by_turn.z, by_shift.x, by_shift.y, by_shift.z});
    };
    row(error_u, view.plane_u());
    row(error_v, view.plane_v());
  }
};

template <typename Block>
struct ProjectionReader {
  using Term = ProjectionTerm<Block>;
  const PointColumns points;
  const KernelModel model;

  Term at(int first) const {
    const long stride = points.padded_count;
    const auto from_pivot = [&](int axis) {
      const float* high = points.view1.data + axis * stride + first;
      return (load(high) - model.pivot_high[axis]) +
             (load(high + 3 * stride) - model.pivot_low[axis]);
    };
    return {{from_pivot(0), from_pivot(1), from_pivot(2)},
            Block(points.view2, points.padded_count, first),
            model};
  }
};

template <typename TermType, typename Block>
struct TermReader {
  using Term = TermType;
  const PointColumns points;
  const KernelModel model;

  Term at(int first) const {
    return {Block(points.view1, points.padded_count, first),
            Block(points.view2, points.padded_count, first), model};
  }
};

template <typename Block, typename Pass>
auto with_terms_of(const PointColumns& points, const KernelModel& model, Pass pass) {
  switch (model.relation) {
    case Relation::essential:
      return pass(TermReader<EssentialTerm<Block>, Block>{points, model});
    case Relation::focal:  // an unknown camera is a pinhole
      return pass(TermReader<FocalTerm, PinholeBlock>{points, model});
    case Relation::fundamental:
      return pass(TermReader<FundamentalTerm<Block>, Block>{points, model});
    case Relation::rotation:
      return pass(TermReader<RotationTerm<Block>, Block>{points, model});
    case Relation::projection:
      return pass(ProjectionReader<Block>{points, model});
    case Relation::homography:
      break;
  }
  return pass(TermReader<HomographyTerm<Block>, Block>{points, model});
}

// Calls pass(reader) with the reader that suits the cameras and the relation.
template <typename Pass>
auto with_terms(const PointColumns& points, const KernelModel& model, Pass pass) {
  return points.is_pinhole ? with_terms_of<PinholeBlock>(points, model, pass)
                           : with_terms_of<GeneralBlock>(points, model, pass);
}

}  // namespace
}  // namespace ars
