#include "estimation/plane.hpp"

#include "refinement/noise.hpp"
#include "sampling/thinning.hpp"

namespace ars {

template <typename Model>
std::optional<Homography> find_dominant_plane(const Search<Model>& search) {
  Run& run = search.run();
  const PointSet& points = search.points();
  const double threshold = run.options.threshold;
  const auto& candidates = search.candidates();
  const double model_quality = candidates.empty() ? 0 : candidates[0].quality();
  const Rows rows = candidates.empty()
                        ? all_rows(points.size())
                        : points.rows_within(candidates[0].model.kernel(), threshold);
  if (rows.size() < Homography::kSampleSize) return std::nullopt;

  std::optional<Homography> best;
  double best_quality = tuning::plane::kWorthRefining * model_quality;
  for (int count = 0; count < tuning::plane::kSamples * (candidates.empty() ? 8 : 1); ++count) {
    int sample[4];
    draw_uniform(run.random, static_cast<int>(rows.size()), 0, 4, sample);
    std::array<Vector3, 4> rays1, rays2;
    for (int i = 0; i < 4; ++i) {
      rays1[i] = points.ray1(rows[sample[i]]);
      rays2[i] = points.ray2(rows[sample[i]]);
    }
    const Homography plane = Homography::through(rays1, rays2);
    const double quality = points.quality(plane.kernel(), 2 * threshold, best_quality);
    if (quality > best_quality) best = plane, best_quality = quality;
  }
  if (!best) return std::nullopt;
  const Fit<Homography> wide = refine(points, *best, 2 * threshold, 3, 1.0);
  if (wide.quality() < tuning::plane::kDominantShare * model_quality) return std::nullopt;
  // A plane's residual has two dimensions, so it needs a wider cut-off to score the same.
  const Fit<Homography> fit = refine(points, wide.model, std::sqrt(2.0) * threshold, 3, 1.0);
  if (fit.quality() < tuning::plane::kDominantShare * model_quality) return std::nullopt;
  return fit.model;
}

void search_off_plane(const Homography& plane, Search<Fundamental>& search) {
  if (search.candidates().empty()) {  // any epipole fits a plane
    search.optimise(Fundamental::from(skew(Vector3::UnitX()) * plane.matrix, Vector3::UnitX()));
  }
  if (search.candidates().empty()) return;
  const Fit<Fundamental>& best = search.candidates()[0];
  const std::optional<Solution> found = find_epipole(
      search.problem().points, plane, noise_scale(best), best.model.kernel(), search.run());
  if (found) search.optimise(Fundamental::from(*found));
}

std::optional<Solution> find_epipole(const PointSet& all, const Homography& plane, double noise,
                                     const KernelModel& known, Run& run) {
  const double threshold = run.options.threshold;
  const Column distances = all.residuals(plane.kernel());
  const double least = std::max(threshold, tuning::plane::kOffPlaneSigmas * noise);
  const Rows outside = rows_where(all.size(), [&](int row) { return distances[row] > least; });
  const PointSet off_plane =
      select(all, thin(outside, all.weights(), tuning::plane::kOffPlaneMatches, run.random));
  if (off_plane.size() < 2) return std::nullopt;

  const auto line = [&](int row) {
    return (plane.matrix * off_plane.ray1(row)).cross(off_plane.ray2(row)).eval();
  };
  const auto samples_needed = [&](double share) {
    return std::min(tuning::plane::kMostEpipoleSamples, 8 / (share * share + 1e-9));
  };
  const Column& weights = off_plane.weights();
  const double total = Eigen::Map<const Eigen::ArrayXf>(weights.data(), off_plane.size()).sum();
  const double known_quality = off_plane.quality(known, threshold);
  std::optional<Solution> best;
  double best_quality = 0;
  for (int sample = 0; sample < samples_needed(std::max(known_quality, best_quality) / total);
       ++sample) {
    int rows[2];
    draw_uniform(run.random, off_plane.size(), 0, 2, rows);
    const Vector3 epipole = line(rows[0]).cross(line(rows[1])).normalized();
    Solution solution{};
    Eigen::Map<Vector3>{solution.epipole} = epipole;
    Eigen::Map<Matrix3>{solution.matrix} = (skew(epipole) * plane.matrix).transpose();
    const double quality =
        off_plane.quality(Fundamental::for_scoring(solution), threshold, best_quality);
    if (quality > best_quality) best = solution, best_quality = quality;
  }
  return best;
}

std::array<Pose, 2> plane_poses(const PointSet& points, const Homography& plane, double threshold) {
  Vector3 centre = Vector3::Zero();
  for (const int row : points.rows_within(plane.kernel(), threshold)) centre += points.ray1(row);
  return plane.motions(centre);
}

void try_reversed_relief(Search<Pose>& search) {
  const double threshold = search.run().options.threshold;
  if (search.candidates().empty()) return;
  const PointSet& points = search.points();
  const Fit<Pose>& best = search.candidates()[0];
  Vector3 centre1 = Vector3::Zero(), centre2 = Vector3::Zero();
  for (const int row : points.rows_within(best.model.kernel(), threshold)) {
    centre1 += points.weights()[row] * points.ray1(row);
    centre2 += points.weights()[row] * points.ray2(row);
  }
  const Pose reversed = best.model.with_relief_reversed(centre1, centre2);
  if (points.quality(reversed.kernel(), 8 * threshold) >
      tuning::plane::kReversedReliefShare * best.quality())
    search.optimise(reversed);
}

Fit<Rotation> fit_rotation(const PointSet& points, const Homography& plane, double threshold) {
  Matrix3 correlation = Matrix3::Zero();
  for (const int row : points.rows_within(plane.kernel(), threshold)) {
    correlation += points.ray2(row).normalized() * points.ray1(row).normalized().transpose();
  }
  const SignedSvd svd(correlation);
  return refine(points, Rotation{svd.left * svd.right.transpose()}, std::sqrt(2.0) * threshold, 4,
                0.1);
}

template std::optional<Homography> find_dominant_plane(const Search<Pose>&);
template std::optional<Homography> find_dominant_plane(const Search<FocalPose>&);
template std::optional<Homography> find_dominant_plane(const Search<Fundamental>&);

}  // namespace ars
