#include "estimation/off_plane.hpp"

#include <algorithm>

#include "estimation/plane.hpp"
#include "refinement/noise.hpp"
#include "verification/parallax.hpp"

namespace ars {
namespace {

// How many matches off the plane a model can be bent to, without leaving the plane.
constexpr int kFreeForEpipole = 2;
constexpr int kFreeForPose = 1;

}  // namespace

bool resolve_epipole(const Homography& plane, const Guidance& guidance, PointSet& points,
                     Fit<Fundamental>& best, Run& run) {
  const PointSet by_posterior = points.with_weights(guidance.posteriors);
  const double noise = noise_scale(best);
  const Parallax parallax(by_posterior, guidance.weights, plane.kernel(), noise,
                          run.options.threshold);
  const double evidence = parallax.evidence(best.model.kernel(), kFreeForEpipole);
  const double needed =
      std::min(tuning::plane::kDeterminesEpipole + tuning::plane::kSlidingEvidence * best.quality(),
               Parallax::kConclusive / 2);
  const bool is_determined = evidence > needed;
  const double bar = is_determined ? evidence + tuning::plane::kReplacesEpipole : needed;
  if (bar >= Parallax::kConclusive) return true;

  const auto found = find_epipole(by_posterior, plane, noise, best.model.kernel(), run);
  if (!found) return is_determined;
  const Fundamental rough =
      refine(by_posterior, Fundamental::from(*found), 2 * best.cutoff, 3, 0.5).model;
  const Fit<Fundamental> fit = refine(by_posterior, rough, best.cutoff, 6, 0.2);
  if (parallax.evidence(fit.model.kernel(), kFreeForEpipole) <= bar) return is_determined;
  best = fit;
  points = by_posterior;
  return true;
}

bool loses_parallax(const Homography& plane, const Guidance& guidance, const PointSet& points,
                    const Fit<Fundamental>& before, const Fundamental& after, double threshold) {
  const PointSet by_posterior = points.with_weights(guidance.posteriors);
  const Parallax parallax(by_posterior, guidance.weights, plane.kernel(), noise_scale(before),
                          threshold);
  const double kept = parallax.evidence(after.kernel(), kFreeForEpipole);
  return kept < Parallax::kConclusive &&
         kept < tuning::plane::kKeptEvidence *
                    parallax.evidence(before.model.kernel(), kFreeForEpipole);
}

bool resolve_pose(const Homography& plane, const Guidance& guidance, PointSet& points,
                  std::vector<Fit<Pose>>& fits, double threshold) {
  const PointSet by_posterior = points.with_weights(guidance.posteriors);
  const Parallax parallax(by_posterior, guidance.weights, plane.kernel(), noise_scale(fits[0]),
                          threshold);
  const auto evidence_for = [&](const Fit<Pose>& fit) {
    return parallax.evidence(fit.model.kernel(), kFreeForPose);
  };
  double evidence = evidence_for(fits[0]);
  if (evidence + tuning::plane::kReplacesPose < Parallax::kConclusive) {
    const double cutoff = fits[0].cutoff;
    const double least_quality =
        tuning::plane::kFeasiblePose * by_posterior.quality(fits[0].model.kernel(), cutoff);
    for (const Pose& pose : plane_poses(by_posterior, plane, threshold)) {
      const Fit<Pose> fit = refine(by_posterior, pose, cutoff, 8, 0.2);
      const double found = fit.quality() > least_quality ? evidence_for(fit) : 0;
      if (found <=
          std::max(evidence + tuning::plane::kReplacesPose, tuning::plane::kDeterminesPose))
        continue;
      fits.insert(fits.begin(), fit);
      points = by_posterior;
      evidence = found;
    }
  }
  return evidence > tuning::plane::kDeterminesPose;
}

}  // namespace ars
