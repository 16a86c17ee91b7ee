#include "odometry/pair.hpp"

#include <numeric>

#include "geometry/models.hpp"

namespace ars::odometry {
namespace {

constexpr double kMaxDirectionError = 0.03;  // radians, one standard deviation
constexpr double kWorseFit = 1.5;
constexpr double kTurnParallax = 0.7;  // pixels

}  // namespace

Pair Pair::from(const Estimate& estimate) {
  Pair pair;
  pair.status = estimate.status;
  if (!estimate.rotation) return pair;
  const Matrix3d back = estimate.rotation->transpose();
  pair.rotation = back;
  const Vector3d step = estimate.direction.value_or(Vector3d::Zero());
  pair.covariance = ars::Pose{*estimate.rotation, step}.inverse_covariance(estimate.covariance);
  if (estimate.direction) {
    pair.direction = -back * step;
  } else {
    pair.covariance.topLeftCorner<3, 3>() = kUnknownVariance * Matrix3d::Identity();
  }
  return pair;
}

bool Pair::is_sure() const {
  return status == Status::ok &&
         covariance.topLeftCorner<3, 3>().trace() < kMaxDirectionError * kMaxDirectionError;
}

bool Pair::is_turn(double pixel) const {
  return status == Status::rotation_only ||
         (status == Status::ambiguous && rays1.size() >= kMinTracks &&
          parallax(rays1, rays2) < kTurnParallax * pixel);
}

void Pair::normalise() {
  if (rotation) rotation = exact_rotation(*rotation);
  if (direction) direction = direction->unaryExpr(&rounded).eval().normalized();
  std::vector<std::size_t> order(rays1.size());
  std::iota(order.begin(), order.end(), 0);
  const auto key = [&](std::size_t i) {
    return std::tuple(rays2[i].x(), rays2[i].y(), rays1[i].x(), rays1[i].y());
  };
  std::sort(order.begin(), order.end(), [&](auto a, auto b) { return key(a) < key(b); });
  for (std::vector<Vector3d>* rays : {&rays1, &rays2}) {
    std::vector<Vector3d> sorted;
    for (const std::size_t i : order) sorted.push_back((*rays)[i]);
    *rays = std::move(sorted);
  }
}

std::vector<double> Pair::inverse_ranges() const {
  std::vector<double> values;
  for (std::size_t i = 0; i < rays1.size(); ++i) {
    const Vector3d ray = *rotation * rays2[i], normal = ray.cross(*direction);
    values.push_back(normal.dot(ray.cross(rays1[i])) / (normal.squaredNorm() + 1e-12));
  }
  return values;
}

double Pair::misfit(const Pose& step, double share) const {
  std::vector<double> misses;
  for (std::size_t i = 0; i < rays1.size(); ++i) {
    const Vector3d normal = step.centre.cross(rays1[i]).normalized(),
                   ray = step.rotation * rays2[i];
    misses.push_back(normal.isZero() ? (ray - rays1[i]).norm() : std::abs(normal.dot(ray)));
  }
  return quantile(misses, share);
}

bool Pair::is_much_better_than(const Pose& step) const {
  return misfit(step, 0.8) > kWorseFit * misfit({*rotation, *direction}, 0.8);
}

std::vector<Pose> Pair::planar_steps() const {
  if (rays1.size() < kMinTracks) return {};
  const std::vector<double> nearness = inverse_ranges();  // on a plane, linear in the ray
  std::vector<double> misses(rays1.size());
  Vector3d plane, centre;
  for (int round = 0; round < 3; ++round) {
    const double limit = 4 * quantile(misses, 0.5);
    Matrix3d normal = Matrix3d::Zero();
    Vector3d right = centre = Vector3d::Zero();
    for (std::size_t i = 0; i < rays1.size(); ++i) {
      if (misses[i] > limit) continue;
      normal += rays1[i] * rays1[i].transpose();
      right += nearness[i] * rays1[i];
      centre += rays1[i];
    }
    plane = normal.inverse() * right;
    if (!plane.allFinite()) return {};
    for (std::size_t i = 0; i < rays1.size(); ++i) {
      misses[i] = std::abs(rays1[i].dot(plane) - nearness[i]);
    }
  }
  const Homography homography{rotation->transpose() *
                              (Matrix3d::Identity() - *direction * plane.transpose())};
  std::vector<Pose> steps;
  for (const ars::Pose& motion : homography.motions(centre)) {
    const Pose step = Pose{motion.rotation, motion.direction}.inverse();
    const Vector3d normal =
        -(step.rotation * homography.matrix - Matrix3d::Identity()).transpose() * step.centre;
    const auto in_front = std::count_if(rays1.begin(), rays1.end(),
                                        [&](const Vector3d& ray) { return ray.dot(normal) > 0; });
    if (in_front > 0.9 * rays1.size()) steps.push_back(step);
  }
  return steps;
}

Links link(const Pair& pair, Frame& reference, Frame& frame) {
  reference.take_rays(pair.rays1);
  frame.take_rays(pair.rays2);
  Links links;
  for (std::size_t i = 0; i < pair.rays1.size(); ++i) {
    const Vector2d point1 = to_plane(pair.rays1[i]), point2 = to_plane(pair.rays2[i]);
    if (!point1.allFinite() || !point2.allFinite()) continue;
    const int first = reference.find(point1), second = frame.find(point2);
    if (first >= 0 && second >= 0) links.emplace_back(first, second);
  }
  return links;
}

double parallax(const std::vector<Vector3d>& rays1, const std::vector<Vector3d>& rays2) {
  if (rays1.size() < kMinTracks) return 0;
  std::vector<double> misses(rays1.size());
  for (int round = 0; round < 3; ++round) {
    Matrix3d correlation = Matrix3d::Zero();
    for (std::size_t i = 0; i < rays1.size(); ++i) {
      correlation += rays1[i] * rays2[i].transpose() / (misses[i] + 1e-4);
    }
    const SignedSvd svd(correlation);
    const Matrix3d rotation = svd.left * svd.right.transpose();
    for (std::size_t i = 0; i < rays1.size(); ++i)
      misses[i] = (rays1[i] - rotation * rays2[i]).norm();
  }
  return quantile(misses, 0.7);
}

}  // namespace ars::odometry
