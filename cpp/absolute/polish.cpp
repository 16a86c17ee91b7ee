#include "absolute/polish.hpp"

#include "absolute/constants.hpp"
#include "absolute/polish_kernels.hpp"
#include "refinement/cholesky.hpp"

namespace ars {
namespace {

// A component's standard deviation, from the median length of the residuals below `limit`.
double median_noise(const Column& residuals, double limit) {
  const Rows within = rows_where(static_cast<int>(residuals.size()),
                                 [&](int row) { return residuals[row] < limit; });
  Column lengths(std::min<std::size_t>(within.size(), 127));
  if (lengths.empty()) return limit;
  for (std::size_t i = 0; i < lengths.size(); ++i) {
    lengths[i] = residuals[within[i * within.size() / lengths.size()]];
  }
  const auto middle = lengths.begin() + lengths.size() / 2;
  std::nth_element(lengths.begin(), middle, lengths.end());
  return std::max(*middle / std::sqrt(2 * std::log(2.0)), 1e-4);
}

// The columns of Observations.
Column observe(const Problem& problem, const Rows& rows, const Column& weights,
               const Vector3& pivot) {
  const Camera& camera = problem.camera2;
  const bool is_pinhole = camera.is_pinhole();
  const std::size_t stride = (rows.size() + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
  Column columns(Observations::kColumns * stride);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const auto write = [&](int column, double x, double y, double z) {
      float* target = &columns[column * stride + i];
      target[0] = static_cast<float>(x);
      target[stride] = static_cast<float>(y);
      target[2 * stride] = static_cast<float>(z);
    };
    const Vector3 point = problem.points.ray1(rows[i]) - pivot;
    const Vector2 pixel = problem.pixel(1, rows[i]);
    write(Observations::from_pivot, point.x(), point.y(), point.z());
    columns[Observations::weight * stride + i] = weights[rows[i]];
    if (is_pinhole) {
      const Matrix3& K = camera.intrinsics;
      write(Observations::axis, 0, 0, 1);
      write(Observations::u, K(0, 0), K(0, 1), K(0, 2) - pixel.x());
      write(Observations::v, 0, K(1, 1), K(1, 2) - pixel.y());
    } else {
      const Matrix3 inverse = camera.ray_and_derivatives(pixel)->inverse();
      for (int row = 0; row < 3; ++row) {
        write(Observations::axis + 3 * row, inverse(row, 0), inverse(row, 1), inverse(row, 2));
      }
    }
  }
  return columns;
}

// Finds the epipole that leaves the least of the errors across its lines, and shrinks the component
// along them to the same size.
void discount_depth_errors(Observations& all, const KernelModel& pose, Isa isa) {
  Matrix3 along, across;
  ARS_FOR_ISA(isa, error_moments)(all, pose, along.data(), across.data());
  // Squaring leaves the dominant eigenvector in every column.
  Matrix3 power = across.inverse() * along;
  for (int i = 0; i < 5; ++i) power = (power * power).normalized();
  Eigen::Index column;
  power.colwise().squaredNorm().maxCoeff(&column);
  const Eigen::Vector3f epipole = power.col(column).cast<float>();

  const float ratio = ARS_FOR_ISA(isa, error_anisotropy)(all, pose, epipole.data());
  if (!(ratio > 1 && std::isfinite(ratio))) return;
  const float factor = 1 / std::min(ratio, tuning::absolute::kMostAnisotropy);
  ARS_FOR_ISA(isa, shrink_errors)(all, epipole.data(), factor);
  all.width *= std::hypot(factor * ratio, 1.0f) / std::hypot(ratio, 1.0f);
}

}  // namespace

MapPose polish(const Problem& problem, const Column& weights, MapPose pose, double threshold) {
  using namespace tuning::absolute;
  const Isa isa = problem.points.isa();
  const Column residuals = problem.points.residuals(pose.kernel());
  const double noise = median_noise(residuals, kNoiseLimit * threshold);
  const auto width = static_cast<float>(
      std::clamp(kUsualWidth * threshold, kNarrowestCauchy * noise, kWidestCauchy * noise));
  const float farthest = 1.5f * kCauchyReach * width;  // the pose will move a little
  const Rows rows = rows_where(problem.size(), [&](int row) { return residuals[row] < farthest; });
  Column columns = observe(problem, rows, weights, pose.pivot);
  Observations all{columns.data(), static_cast<int>(columns.size() / Observations::kColumns), width,
                   kCauchyReach};
  for (int steps = 0; steps < kPolishSteps; ++steps) {
    if (steps == 1) discount_depth_errors(all, pose.kernel(), isa);
    Matrix<6> hessian;
    Vector<6> gradient;
    ARS_FOR_ISA(isa, cauchy_equations)(all, pose.kernel(), hessian.data(), gradient.data());
    const Vector<6> step = -solve_positive(hessian, gradient);
    if (!step.allFinite()) break;
    pose = pose.moved(tuning::refinement::kOverRelaxation * step);
    if (steps > 1 && -gradient.dot(step) < kPolishTolerance * all.width * all.width) break;
  }
  return pose;
}

}  // namespace ars
