#include "geometry/camera.hpp"

#include <algorithm>

namespace ars {
namespace {

using Coefficients = std::array<double, 8>;
using Matrix2 = Eigen::Matrix2d;

constexpr int kNewtonSteps = 40;
constexpr double kSquaredTolerance = 1e-11;

struct Distorted {
  Vector2 point;
  Matrix2 jacobian;
};

Distorted distort_radial_tangential(const Coefficients& c, const Vector2& p) {
  const double s = p.squaredNorm();
  const double inverse = 1 / (1 + s * (c[5] + s * (c[6] + s * c[7])));
  const double radial = (1 + s * (c[0] + s * (c[1] + s * c[4]))) * inverse;
  const double slope =
      (c[0] + s * (2 * c[1] + 3 * s * c[4]) - radial * (c[5] + s * (2 * c[6] + 3 * s * c[7]))) *
      inverse;
  const Vector2 tangential(c[3], c[2]);
  const double gain = radial + 2 * tangential.dot(p);
  return {gain * p + s * tangential,
          gain * Matrix2::Identity() +
              2 * (p * (slope * p + tangential).transpose() + tangential * p.transpose())};
}

std::optional<Matrix3> invert_radial_tangential(const Coefficients& c, const Vector2& target) {
  Vector2 point = target, last_good = Vector2::Zero();
  for (int step = 0; step < kNewtonSteps; ++step) {
    const Distorted at = distort_radial_tangential(c, point);
    if (!(at.jacobian.determinant() > 0 && at.jacobian.trace() > 0)) {  // beyond the model's fold
      point = (point + last_good) / 2;
      continue;
    }
    last_good = point;
    const Matrix2 inverse = at.jacobian.inverse();
    const Vector2 change = inverse * (target - at.point);
    point += change;
    if (change.squaredNorm() < kSquaredTolerance) {
      const double scale = 1 / std::sqrt(1 + point.squaredNorm());
      const Vector3 ray = Vector3(point.x(), point.y(), 1) * scale;
      const Matrix3 across = (Matrix3::Identity() - ray * ray.transpose()) * scale;
      return (Matrix3() << ray, across.leftCols<2>() * inverse).finished();
    }
  }
  return std::nullopt;
}

std::optional<Matrix3> invert_equidistant(const Coefficients& c, const Vector2& target) {
  const double radius = std::max(target.norm(), 1e-12);
  const Vector2 outward = radius > 1e-12 ? Vector2(target / radius) : Vector2::UnitX();
  double angle = std::min(radius, kPi / 2), last_good = 0;
  for (int step = 0; step < kNewtonSteps; ++step) {
    const double s = angle * angle;
    const double slope = 1 + s * (3 * c[0] + s * (5 * c[1] + s * (7 * c[2] + s * 9 * c[3])));
    if (!(slope > 0 && angle > 0 && angle < kPi)) {
      angle = (angle + last_good) / 2;
      continue;
    }
    last_good = angle;
    const double change =
        (radius - angle * (1 + s * (c[0] + s * (c[1] + s * (c[2] + s * c[3]))))) / slope;
    angle += change;
    if (change * change < kSquaredTolerance) {
      const double sine = std::sin(angle), cosine = std::cos(angle);
      const Vector3 by_angle(cosine * outward.x(), cosine * outward.y(), -sine);
      const Vector3 around(-outward.y(), outward.x(), 0);
      return (Matrix3() << Vector3(sine * outward.x(), sine * outward.y(), cosine),
              by_angle * outward.transpose() / slope +
                  around * around.head<2>().transpose() * sine / radius)
          .finished();
    }
  }
  return std::nullopt;
}

Matrix3 invert_stereographic(const Vector2& point) {
  const double scale = 1 / (1 + point.squaredNorm() / 4);
  const Vector3 ray(scale * point.x(), scale * point.y(), 2 * scale - 1);
  const Vector3 outward = scale / 2 * (ray + Vector3::UnitZ());
  return (Matrix3() << ray, scale * Vector3::UnitX() - point.x() * outward,
          scale * Vector3::UnitY() - point.y() * outward)
      .finished();
}

}  // namespace

Camera Camera::centred(double width, double height) {
  const double side = std::max(width, height);
  return {(Matrix3() << side, 0, width / 2, 0, side, height / 2, 0, 0, 1).finished(), width,
          height};
}

bool Camera::is_pinhole() const {
  return !is_equidistant && !is_stereographic &&
         std::abs(intrinsics(0, 1)) < 1e-3 * intrinsics(0, 0) && distortion == Coefficients{};
}

std::optional<Matrix3> Camera::ray_and_derivatives(const Vector2& pixel) const {
  const Matrix2 per_pixel = intrinsics.topLeftCorner<2, 2>().inverse();
  const Vector2 distorted = per_pixel * (pixel - intrinsics.topRightCorner<2, 1>());
  if (!distorted.allFinite()) return std::nullopt;
  std::optional<Matrix3> result = is_stereographic ? invert_stereographic(distorted)
                                  : is_equidistant
                                      ? invert_equidistant(distortion, distorted)
                                      : invert_radial_tangential(distortion, distorted);
  if (result) result->rightCols<2>() *= per_pixel;
  return result;
}

Vector3 Camera::ray(const Vector2& pixel) const {
  if (is_pinhole() && pixel.allFinite()) {
    const double y = (pixel.y() - intrinsics(1, 2)) / intrinsics(1, 1);
    const double x = (pixel.x() - intrinsics(0, 2) - intrinsics(0, 1) * y) / intrinsics(0, 0);
    return Vector3(x, y, 1) * (1 / std::sqrt(x * x + y * y + 1));
  }
  const std::optional<Matrix3> found = ray_and_derivatives(pixel);
  return found ? Vector3(found->col(0)) : Vector3::Constant(NAN);
}

Vector2 Camera::pixel(const Vector3& ray) const {
  const Coefficients& c = distortion;
  Vector2 point;
  if (is_stereographic) {
    point = 2 * ray.head<2>() / (ray.norm() + ray.z());
  } else if (is_equidistant) {
    const double angle = std::atan2(ray.head<2>().norm(), ray.z()), s = angle * angle;
    point =
        ray.head<2>().normalized() * angle * (1 + s * (c[0] + s * (c[1] + s * (c[2] + s * c[3]))));
  } else {
    point = distort_radial_tangential(c, ray.head<2>() / std::max(ray.z(), 1e-3)).point;
  }
  return intrinsics.topRows<2>() * point.homogeneous();
}

}  // namespace ars
