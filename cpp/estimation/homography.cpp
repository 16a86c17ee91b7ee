// A homography: of a plane, or of any scene before a camera that only turns.
#include "estimation/estimators.hpp"
#include "estimation/plane.hpp"
#include "refinement/covariance.hpp"

namespace ars {
namespace {

// The root mean square, over a grid on the first image, of how far its points may land from where
// the model puts them, in pixels. Points that leave the second image do not count.
double transfer_sigma(const Problem& problem, const Fit<Homography>& fit,
                      const Matrix<8>& covariance) {
  const Homography& model = fit.model;
  constexpr int kSide = 6;
  const Camera &first = problem.camera1, &second = problem.camera2;
  double sum = 0;
  int count = 0;
  const auto add = [&](const Vector3& ray1) {
    const Vector3 mapped = model.matrix * ray1;
    Eigen::Matrix<double, 2, 3> by_ray;
    by_ray << 1, 0, -mapped.x() / mapped.z(), 0, 1, -mapped.y() / mapped.z();
    by_ray *= second.focal_length() / mapped.z();
    for (const int axis : {0, 1}) {
      Vector<8> row;
      for (int i = 0; i < 8; ++i) row[i] = by_ray(axis, i / 3) * mapped[i % 3];
      sum += row.dot(covariance * row);
    }
    ++count;
  };
  for (int cell = 0; cell < kSide * kSide; ++cell) {
    const Vector2 share = (Vector2(cell % kSide, cell / kSide).array() + 0.5) / kSide;
    const Vector3 ray1 = first.ray(share.cwiseProduct(Vector2(first.width, first.height)));
    const Vector3 mapped = model.matrix * ray1;
    if (!(mapped.z() > 0.1 * mapped.norm())) continue;
    const Vector2 pixel = second.pixel(mapped.normalized());
    if (pixel.minCoeff() >= 0 && pixel.x() <= second.width && pixel.y() <= second.height) add(ray1);
  }
  if (count == 0) {  // the overlap is small
    for (const int row : problem.points.rows_within(model.kernel(), fit.cutoff))
      add(problem.points.ray1(row));
  }
  return std::sqrt(sum / count);
}

}  // namespace

int HomographyEstimator::solve(const Problem& problem, const int* rows, int count,
                               Solution* solutions) {
  int found = 0;
  for (int sample = 0; sample < count; ++sample, rows += kSampleSize) {
    std::array<Vector3, 4> rays1, rays2;
    for (int i = 0; i < kSampleSize; ++i) {
      rays1[i] = problem.points.ray1(rows[i]), rays2[i] = problem.points.ray2(rows[i]);
    }
    const Matrix3 matrix = Homography::through(rays1, rays2).matrix;
    bool is_in_front = true;
    for (int i = 0; i < 3; ++i) is_in_front &= rays2[i].dot(matrix * rays1[i]) > 0;
    if (!is_in_front) continue;
    Solution& solution = solutions[found++] = {};
    solution.sample = sample;
    Eigen::Map<Matrix3>{solution.matrix} = matrix.transpose();
  }
  return found;
}

Finding HomographyEstimator::refine(Search<Homography>& search, Alternatives) {
  if (search.candidates().empty()) return {};
  const Problem& problem = search.problem();
  const Guidance& guidance = search.guidance();
  const double threshold = search.run().options.threshold;
  // A match that fits in two dimensions is nearly sure to be right, whatever its prior.
  const PointSet points = problem.points.with_weights(guidance.posteriors);
  const Fit<Homography> fit =
      refine_to_noise(points, search.candidates()[0], tuning::homography::kCutoff * threshold);

  Finding finding;
  finding.model = fit.model.kernel();
  Evidence& evidence = finding.evidence;
  evidence.sigma = transfer_sigma(problem, fit, sandwich_covariance(points, fit));
  evidence.is_imprecise = !(redundancy(fit) > 0);
  evidence.is_significant =
      fit.model.matrix.allFinite() &&
      (fits_all(problem.points, *finding.model, threshold) ||
       is_significant(problem, guidance, *finding.model, kSampleSize, fit.cutoff, search.run()));
  finding.estimate.homography = fit.model.matrix;
  return finding;
}

double HomographyEstimator::probability(const Evidence& evidence) {
  using namespace tuning::homography;
  const double reach = kRight / (kErrorFactor * evidence.sigma);
  return reach >= 0 ? 1 - 1 / (1 + reach * reach) : 0;
}

std::vector<PlanePose> poses_of_plane(const PointSet& inliers, const Homography& plane,
                                      double threshold) {
  using namespace tuning::homography;
  const Fit<Rotation> turn = fit_rotation(inliers, plane, threshold);
  if (turn.quality() > kTurningShare * inliers.quality(plane.kernel(), turn.cutoff)) {
    return {{turn.model.matrix, Vector3::Zero(), Vector3::Zero()}};
  }
  const SignedSvd svd(plane.matrix);
  if (!(svd.values[2] > 0)) return {};  // a mirror image
  std::vector<PlanePose> poses;
  for (const Pose& pose : plane_poses(inliers, plane, threshold)) {
    const Vector3 normal =
        (plane.matrix / svd.values[1] - pose.rotation).transpose() * pose.direction;
    const auto is_in_front = [&](int row) { return normal.dot(inliers.ray1(row)) > 0; };
    const bool is_new = poses.empty() || angle_between(poses[0].normal, normal) > kSameNormal;
    if (is_new && rows_where(inliers.size(), is_in_front).size() >= kInFront * inliers.size()) {
      poses.push_back({pose.rotation, normal.norm() * pose.direction, normal.normalized()});
    }
  }
  return poses;
}

}  // namespace ars
