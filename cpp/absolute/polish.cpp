#include "absolute/polish.hpp"

#include "absolute/constants.hpp"
#include "absolute/estimate.hpp"
#include "absolute/polish_kernels.hpp"
#include "refinement/cholesky.hpp"

namespace ars {
namespace {

// Of the residuals below `limit`; that limit if there are none.
double median(const Column& residuals, double limit) {
  const Rows within = rows_where(static_cast<int>(residuals.size()),
                                 [&](int row) { return residuals[row] < limit; });
  Column lengths(std::min<std::size_t>(within.size(), 127));
  if (lengths.empty()) return limit;
  for (std::size_t i = 0; i < lengths.size(); ++i) {
    lengths[i] = residuals[within[i * within.size() / lengths.size()]];
  }
  const auto place = lengths.begin() + lengths.size() / 2;
  std::nth_element(lengths.begin(), place, lengths.end());
  return *place;
}

// A component's standard deviation, from the median length of the residuals.
double median_noise(const Column& residuals, double threshold) {
  const double length = median(residuals, tuning::absolute::kNoiseLimit * threshold);
  return std::max(length / std::sqrt(2 * std::log(2.0)), 1e-4);
}

// The threshold, or a wider one if the residuals call for it.
double threshold_for_noise(const Column& residuals, double threshold) {
  using namespace tuning::absolute;
  return std::max(threshold, kThresholdInMedians * median(residuals, kNearLimit * threshold));
}

float cauchy_width(double noise, double threshold) {
  using namespace tuning::absolute;
  return static_cast<float>(
      std::clamp(kUsualWidth * threshold, kNarrowestCauchy * noise, kWidestCauchy * noise));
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

// Scales each error so that its point's covariance and the pixels' noise together leave it as
// large as that noise alone would, and returns the lengths.
Column whiten(Observations& all, const Problem& problem, const MapPose& pose, double noise) {
  const double* covariances = static_cast<const CorrespondenceTable&>(problem.table).covariances;
  Column lengths(problem.size());
  for (int row = 0; row < problem.size(); ++row) {
    const auto vector = [&](int column) {
      using Strided = Eigen::Map<Eigen::Vector3f, 0, Eigen::InnerStride<>>;
      return Strided(all.data + std::ptrdiff_t{column} * all.padded_count + row,
                     Eigen::InnerStride<>(all.padded_count));
    };
    const Vector3 point = pose.to_camera(problem.points.ray1(row));
    const Vector3 axis = vector(Observations::axis).cast<double>();
    const Vector3 u = vector(Observations::u).cast<double>();
    const Vector3 v = vector(Observations::v).cast<double>();
    const double depth = axis.dot(point);
    // The derivatives are taken on the observed ray, so that a wild point cannot excuse itself.
    const Vector3 by_u = pose.rotation.transpose() * u / (depth * noise);
    const Vector3 by_v = pose.rotation.transpose() * v / (depth * noise);
    const Matrix3 covariance(covariances + 9 * problem.rows[row]);
    const double uu = 1 + by_u.dot(covariance * by_u), uv = by_u.dot(covariance * by_v);
    const double vv = 1 + by_v.dot(covariance * by_v) - uv * uv / uu;
    Vector3 rows[2] = {u / std::sqrt(uu), (v - uv / uu * u) / std::sqrt(vv)};
    const Vector2 error = Vector2(rows[0].dot(point), rows[1].dot(point)) / depth;
    const bool is_seen = depth > 0 && error.allFinite();
    lengths[row] = is_seen ? static_cast<float>(error.norm()) : INFINITY;

    // Derivatives at the given point would share its error, and bias the pose. So they are taken at
    // the likeliest point, with the observation shifted to keep the error as it is.
    const Vector3 pull = pose.rotation.transpose() * (error[0] * rows[0] + error[1] * rows[1]);
    Vector3 shift = -covariance * pull / (depth * noise * noise);
    shift /= std::max(1.0, 2 * shift.norm() / point.norm());
    const Vector3 likeliest = point + pose.rotation * shift;
    for (const int i : {0, 1}) {
      rows[i] += axis * (error[i] - rows[i].dot(likeliest) / axis.dot(likeliest));
      vector(i == 0 ? Observations::u : Observations::v) =
          is_seen ? rows[i].cast<float>().eval() : Eigen::Vector3f::Zero();
    }
    if (is_seen) vector(Observations::from_pivot) += shift.cast<float>();
  }
  return lengths;
}

// Reweighted Gauss-Newton steps. Returns the last Hessian.
template <typename AfterFirstStep>
Matrix<6> descend(Observations& all, MapPose& pose, Isa isa, AfterFirstStep after_first_step) {
  using namespace tuning::absolute;
  Matrix<6> hessian;
  for (int steps = 0; steps < kPolishSteps; ++steps) {
    if (steps == 1) after_first_step();
    Vector<6> gradient;
    ARS_FOR_ISA(isa, cauchy_equations)(all, pose.kernel(), hessian.data(), gradient.data());
    const Vector<6> step = -solve_positive(hessian, gradient);
    if (!step.allFinite()) break;
    pose = pose.moved(tuning::refinement::kOverRelaxation * step);
    if (steps > 1 && -gradient.dot(step) < kPolishTolerance * all.width * all.width) break;
  }
  return hessian;
}

Observations over(Column& columns, float width) {
  return {columns.data(), static_cast<int>(columns.size() / Observations::kColumns), width,
          tuning::absolute::kCauchyReach};
}

// The pixels' noise and the pose depend on each other, so they take turns.
Polished polish_with_covariances(const Problem& problem, const Column& weights, MapPose pose,
                                 double threshold) {
  using namespace tuning::absolute;
  const Column plain = observe(problem, all_rows(problem.size()), weights, pose.pivot);
  // At this noise, the threshold is four standard deviations.
  const double expected = kUsualNoise * threshold;
  const double share = std::pow(kUsualNoiseWeight / (kUsualNoiseWeight + problem.size()), 2);
  double noise = expected;
  Polished result{pose};
  for (int round = 0; round < 3; ++round) {
    Column columns = plain;
    Observations all = over(columns, 0);
    const double measured =
        median_noise(whiten(all, problem, result.pose, noise), noise / kUsualNoise);
    const double sigma = std::max(measured, noise);
    all.width = cauchy_width(sigma, threshold);
    const Matrix<6> hessian = descend(all, result.pose, problem.points.isa(), [] {});
    result.covariance = kPolishVariance * sigma * sigma * invert(hessian);
    // Covariances that are too large would drive it to zero.
    noise = std::max(std::sqrt((1 - share) * measured * measured + share * expected * expected),
                     kLeastNoise * threshold);
  }
  Column columns = plain;
  Observations all = over(columns, 0);
  result.residuals = whiten(all, problem, result.pose, expected);
  return result;
}

}  // namespace

Polished polish(const Problem& problem, const Column& weights, MapPose pose, double threshold) {
  if (static_cast<const CorrespondenceTable&>(problem.table).covariances) {
    return polish_with_covariances(problem, weights, pose, threshold);
  }
  const Isa isa = problem.points.isa();
  const Column residuals = problem.points.residuals(pose.kernel());
  const double widened = threshold_for_noise(residuals, threshold);
  const float width = cauchy_width(median_noise(residuals, widened), widened);
  // The pose will move a little.
  const float farthest = 1.5f * tuning::absolute::kCauchyReach * width;
  const Rows rows = rows_where(problem.size(), [&](int row) { return residuals[row] < farthest; });
  Column columns = observe(problem, rows, weights, pose.pivot);
  Observations all = over(columns, width);
  descend(all, pose, isa, [&] { discount_depth_errors(all, pose.kernel(), isa); });
  return {pose};
}

}  // namespace ars
