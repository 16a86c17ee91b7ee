#include "absolute/estimate.hpp"

#include "absolute/estimators.hpp"
#include "estimation/pipeline.hpp"

namespace ars {
namespace {

constexpr double kLargestCoordinate = 1e15;  // its square must fit single precision

Problem usable_correspondences(const CorrespondenceTable& table, const Camera& reference_camera,
                               const Camera& camera, Isa isa) {
  Rows rows = finite_rows(table);
  const auto lacks_point = [&](int row) {
    return !(Vector3(table.points + 3 * row).cwiseAbs().sum() < kLargestCoordinate) ||
           (table.covariances && !Matrix3(table.covariances + 9 * row).allFinite());
  };
  rows.erase(std::remove_if(rows.begin(), rows.end(), lacks_point), rows.end());
  PointSet points(table.points, table.points2, rows, camera, isa);
  return {table, reference_camera, camera, std::move(rows), std::move(points), 1};
}

bool has_normals(const CorrespondenceTable& table, const Rows& rows) {
  return table.normals && std::any_of(rows.begin(), rows.end(), [&](int row) {
           return std::isnormal(Vector3(table.normals + 3 * row).squaredNorm());
         });
}

}  // namespace

Estimate estimate_absolute_pose(const CorrespondenceTable& table, const Camera& reference_camera,
                                const Camera& camera, Prior prior, const Options& options) {
  Run run{options};
  if (table.points1 == nullptr) prior.model = nullptr;
  const Problem problem = usable_correspondences(table, reference_camera, camera, options.isa);
  return has_normals(table, problem.rows) ? run_pipeline<P1acEstimator>(problem, prior, run)
                                          : run_pipeline<P3pEstimator>(problem, prior, run);
}

}  // namespace ars
