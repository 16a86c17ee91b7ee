#include "absolute/polish.hpp"

#include "absolute/constants.hpp"
#include "refinement/cholesky.hpp"

namespace ars {
namespace {

struct Observation {
  Vector3 from_pivot;
  // Takes a point in the camera's frame to its depth times (1, reprojection error).
  Matrix3 to_error;
  double weight;

  Vector2 error(const MapPose& pose) const {
    const Vector3 scaled = to_error * (pose.rotation * from_pivot + pose.seen);
    return scaled.tail<2>() / scaled[0];
  }
};

Observation observe(const Problem& problem, int row, const MapPose& pose, double weight) {
  const Camera& camera = problem.camera2;
  const Vector2 pixel = problem.pixel(1, row);
  Observation seen{problem.points.ray1(row) - pose.pivot, {}, weight};
  if (camera.is_pinhole()) {
    seen.to_error << 0, 0, 1, camera.intrinsics.topRows<2>();
    seen.to_error.bottomRightCorner<2, 1>() -= pixel;
  } else {
    seen.to_error = camera.ray_and_derivatives(pixel)->inverse();
  }
  return seen;
}

// A component's standard deviation, from the median length of the residuals below `limit`.
double median_noise(Column lengths, double limit) {
  const auto is_beyond = [&](float length) { return !(length < limit); };
  lengths.erase(std::remove_if(lengths.begin(), lengths.end(), is_beyond), lengths.end());
  if (lengths.empty()) return limit;
  const auto middle = lengths.begin() + lengths.size() / 2;
  std::nth_element(lengths.begin(), middle, lengths.end());
  return *middle / std::sqrt(2 * std::log(2.0));
}

double cauchy_weight(const Vector2& error, double width) {
  const double squared = error.squaredNorm() / (width * width);
  return squared < std::pow(tuning::absolute::kCauchyReach, 2) ? 1 / (1 + squared) : 0;
}

// One reweighted Gauss-Newton step for MapPose::moved.
Vector<6> step_from(const MapPose& pose, const std::vector<Observation>& all, double width) {
  Matrix<6> hessian = Matrix<6>::Zero();
  Vector<6> gradient = Vector<6>::Zero();
  const double distance = pose.seen.norm();
  for (const Observation& seen : all) {
    const Vector3 arm = pose.rotation * seen.from_pivot, scaled = seen.to_error * (arm + pose.seen);
    const double inverse_depth = 1 / scaled[0];
    const Vector2 error = scaled.tail<2>() * inverse_depth;
    const double weight = seen.weight * cauchy_weight(error, width);
    if (!(weight > 0 && inverse_depth > 0)) continue;
    Vector<6> rows[2];
    for (int i = 0; i < 2; ++i) {
      const Vector3 by_point =
          (seen.to_error.row(1 + i) - error[i] * seen.to_error.row(0)) * inverse_depth;
      rows[i] << arm.cross(by_point), distance * by_point;
    }
    const Vector<6> first = weight * rows[0], second = weight * rows[1];
    gradient += first * error[0] + second * error[1];
    for (int i = 0; i < 6; ++i) hessian.col(i) += first * rows[0][i] + second * rows[1][i];
  }
  return -solve_positive(hessian, gradient);
}

// Finds the epipole that leaves the least of the errors across its lines, and shrinks the
// component along them. Returns the factor by which the errors became shorter.
double discount_depth_errors(const MapPose& pose, std::vector<Observation>& all, double width) {
  std::vector<Vector2> errors;
  errors.reserve(all.size());
  Matrix3 across = Matrix3::Zero(), along = Matrix3::Zero();
  for (const Observation& seen : all) {
    const Vector2 error = seen.error(pose);
    const Vector2& kept = errors.emplace_back(error * std::sqrt(cauchy_weight(error, width)));
    const Vector3 u = seen.to_error.row(1), v = seen.to_error.row(2);
    const Vector3 normal = v * kept.x() - u * kept.y(), tangent = u * kept.x() + v * kept.y();
    across += normal.lazyProduct(normal.transpose());
    along += tangent.lazyProduct(tangent.transpose());
  }
  // Squaring leaves the dominant eigenvector in every column.
  Matrix3 power = across.inverse() * along;
  for (int i = 0; i < 5; ++i) power = (power * power).normalized();
  Eigen::Index column;
  power.colwise().squaredNorm().maxCoeff(&column);
  const Vector3 epipole = power.col(column);

  const auto axes_of = [&](const Observation& seen) {
    const Vector2 line = (seen.to_error.bottomRows<2>() * epipole).normalized();
    return (Matrix<2>() << line.x(), line.y(), -line.y(), line.x()).finished();
  };
  Vector2 sizes = Vector2::Zero();
  for (std::size_t i = 0; i < all.size(); ++i) sizes += (axes_of(all[i]) * errors[i]).cwiseAbs();
  const double ratio = sizes[0] / sizes[1];
  if (!(ratio > 1)) return 1;
  const double shrink = 1 / std::min(ratio, tuning::absolute::kMostAnisotropy);
  for (Observation& seen : all) {
    seen.to_error.bottomRows<2>() = (axes_of(seen) * seen.to_error.bottomRows<2>()).eval();
    seen.to_error.row(1) *= shrink;
  }
  return std::hypot(shrink * ratio, 1) / std::hypot(ratio, 1);
}

}  // namespace

MapPose polish(const Problem& problem, const Column& weights, MapPose pose, double threshold) {
  using namespace tuning::absolute;
  const Column residuals = problem.points.residuals(pose.kernel());
  const double noise = std::max(median_noise(residuals, kNoiseLimit * threshold), 1e-4);
  // Exact points stay exact, and those with little noise lose no efficiency.
  double width =
      std::clamp(kUsualWidth * threshold, kNarrowestCauchy * noise, kWidestCauchy * noise);
  std::vector<Observation> all;
  all.reserve(problem.size());
  for (int row = 0; row < problem.size(); ++row) {
    if (residuals[row] < 1.5 * kCauchyReach * width)
      all.push_back(observe(problem, row, pose, weights[row]));
  }
  for (int steps = 0; steps < kPolishSteps; ++steps) {
    if (steps == 1) width *= discount_depth_errors(pose, all, width);
    const Vector<6> step = step_from(pose, all, width);
    if (!step.allFinite()) break;
    pose = pose.moved(tuning::refinement::kOverRelaxation * step);
  }
  return pose;
}

}  // namespace ars
