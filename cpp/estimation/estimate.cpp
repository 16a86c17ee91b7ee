#include "estimation/estimate.hpp"

#include <type_traits>

#include "estimation/estimators.hpp"
#include "estimation/pipeline.hpp"

namespace ars {
namespace {

// Conditions the coordinates of an image whose size is unknown.
Camera camera_around(const double* pixels, const Rows& rows) {
  Vector2 mean = Vector2::Zero(), most = Vector2::Zero();
  for (const int row : rows) mean += Vector2(pixels + 2 * row) / static_cast<double>(rows.size());
  double spread = 0;
  for (const int row : rows) {
    spread +=
        (Vector2(pixels + 2 * row) - mean).cwiseAbs().sum() / static_cast<double>(rows.size());
    most = most.cwiseMax(Vector2(pixels + 2 * row));
  }
  const double side = std::max(2.5 * spread, 1e-6);
  return {(Matrix3() << side, 0, mean.x(), 0, side, mean.y(), 0, 0, 1).finished(), most.x() + 1,
          most.y() + 1};
}

}  // namespace

template <typename Model>
Estimate estimate(const MatchTable& matches, const Camera& camera1, const Camera& camera2,
                  const Prior& prior, const Options& options) {
  using Estimator = std::conditional_t<
      std::is_same_v<Model, Pose>, PoseEstimator,
      std::conditional_t<std::is_same_v<Model, FocalPose>, FocalEstimator, FundamentalEstimator>>;
  Run run{options};
  Estimate result =
      run_pipeline<Estimator>(Problem::usable(matches, camera1, camera2, options), prior, run);
  if (result.fundamental) {
    const Matrix3 in_pixels = camera2.intrinsics.inverse().transpose() * *result.fundamental *
                              camera1.intrinsics.inverse();
    result.fundamental = in_pixels.normalized();
  }
  return result;
}

template Estimate estimate<Pose>(const MatchTable&, const Camera&, const Camera&, const Prior&,
                                 const Options&);
template Estimate estimate<FocalPose>(const MatchTable&, const Camera&, const Camera&, const Prior&,
                                      const Options&);
template Estimate estimate<Fundamental>(const MatchTable&, const Camera&, const Camera&,
                                        const Prior&, const Options&);

Estimate estimate_homography(const MatchTable& matches, const Camera* camera1,
                             const Camera* camera2, const Prior& prior, const Options& options) {
  Run run{options};
  const Rows finite = camera1 ? Rows{} : finite_rows(matches);
  const Camera first = camera1 ? *camera1 : camera_around(matches.points1, finite);
  const Camera second = camera2 ? *camera2 : camera_around(matches.points2, finite);
  const Problem problem = Problem::usable(matches, first, second, options);
  Estimate result = run_pipeline<HomographyEstimator>(problem, prior, run);
  if (!result.homography) return result;
  const Homography plane{*result.homography};
  if (camera1) {
    const Rows inliers = problem.points.rows_within(plane.kernel(), options.threshold);
    result.plane_poses = poses_of_plane(problem.points.select(inliers), plane, options.threshold);
  }
  const Matrix3 in_pixels = second.intrinsics * plane.matrix * first.intrinsics.inverse();
  const bool has_corner = std::abs(in_pixels(2, 2)) > 1e-9 * in_pixels.norm();
  result.homography = in_pixels / (has_corner ? in_pixels(2, 2) : in_pixels.norm());
  return result;
}

}  // namespace ars
