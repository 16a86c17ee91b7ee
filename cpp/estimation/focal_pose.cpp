// A relative pose with one unknown focal length. The search finds both; the pose is then judged as
// that of a calibrated camera, and the focal length by how well the motion and the scene show it.
#include "estimation/estimators.hpp"
#include "estimation/plane.hpp"
#include "refinement/camera_prior.hpp"
#include "refinement/covariance.hpp"
#include "refinement/influence.hpp"
#include "verification/parallax.hpp"
#include "verification/ties.hpp"

namespace ars {
namespace {

// In units of the image's longer side.
struct FocalLength {
  double value = tuning::focal::kUsual;
  double sigma = INFINITY;               // of its logarithm, from the matches alone
  Vector<5> effect = Vector<5>::Zero();  // of that logarithm on the pose

  // The same with the prior.
  double posterior_variance() const {
    return 1 / (std::pow(sigma, -2) + std::pow(tuning::focal::kSpread, -2));
  }
};

Matrix3 zoom(double factor) { return Vector3(factor, factor, 1).asDiagonal(); }

// Any focal length that is near enough gives a start from which local optimisation finds the true
// one, so each lane of the five-point solver assumes another. The first lanes get the best samples.
double assumed_focal(int lane) {
  static constexpr double kSteps[kSampleBatch] = {0,  1, -1,  2,    -2, 0.5, -0.5, 3,
                                                  -3, 4, 1.5, -1.5, 0,  2.5, 5,    6};
  return tuning::focal::kUsual * std::exp(tuning::focal::kLaneStep * kSteps[lane]);
}

// A turning camera's homography is a rotation at the right focal length only.
std::optional<FocalLength> focal_of_turn(const PointSet& points, const Homography& plane,
                                         double threshold) {
  const auto at = [&](double log_focal) {
    return SignedSvd(zoom(std::exp(-log_focal)) * plane.matrix * zoom(std::exp(log_focal)));
  };
  const auto stretch_at = [&](double log_focal) {
    const Vector3 values = at(log_focal).values;
    return values[0] / std::abs(values[2]);
  };
  double best = std::log(tuning::focal::kUsual), least = stretch_at(best);
  for (double step = 1; step > 1e-3; step *= 0.6) {
    for (const double tried : {best - step, best + step}) {
      if (const double stretch = stretch_at(tried); stretch < least) best = tried, least = stretch;
    }
  }
  const double cutoff = std::sqrt(2.0) * threshold;
  const auto fit_at = [&](double log_focal) {
    const SignedSvd svd = at(log_focal);
    const Matrix3 turn = svd.left * svd.right.transpose();
    const Homography turning{zoom(std::exp(log_focal)) * turn * zoom(std::exp(-log_focal))};
    return Fit<Homography>(points, turning, cutoff);
  };
  const Fit<Homography> fit = fit_at(best);
  if (!(fit.quality() > tuning::focal::kTurningShare * points.quality(plane.kernel(), cutoff))) {
    return std::nullopt;
  }
  // How far the image moves with the focal length, against what noise and the lens leave open.
  constexpr double kProbe = 0.1;
  const double loss =
      fit.quality() - (fit_at(best - kProbe).quality() + fit_at(best + kProbe).quality()) / 2;
  const double shift =
      cutoff * std::sqrt(2 * loss_at_cutoff() * std::max(loss, 0.0) / fit.quality());
  const double sigma = kProbe * tuning::focal::kTurningError * noise_scale(fit) / shift;
  return std::isfinite(sigma) ? FocalLength{std::exp(best), sigma} : FocalLength{};
}

FocalLength focal_of_motion(const Search<FocalPose>& search, std::vector<Fit<FocalPose>>& fits,
                            const std::optional<Homography>& plane) {
  using namespace tuning::focal;
  const Guidance& guidance = search.guidance();
  PointSet points = search.problem().points;
  const Fit<FocalPose>& best = fits[0] = bound_influence(points, fits[0]);
  const Matrix<6> covariance = sandwich_covariance(points, best);
  FocalLength focal{best.model.focal, INFINITY,
                    covariance.topRightCorner<5, 1>() / covariance(5, 5)};
  if (!focal.effect.allFinite()) return {};

  // One plane fits a pose at any focal length.
  if (plane) {
    const PointSet by_posterior = points.with_weights(guidance.posteriors);
    const Parallax parallax(by_posterior, guidance.weights, plane->kernel(), noise_scale(best),
                            search.run().options.threshold);
    if (parallax.evidence(best.model.kernel(), 2) < kShowsDepth) return focal;
  }
  const double precision = std::max(1 / covariance(5, 5) - std::pow(kSpread, -2), 0.0);
  const double of_lens = focal_error_from_lens(best.model.pose, kCentre / focal.value, kPixelShape);
  focal.sigma = std::sqrt(kNoiseVariance / precision + of_lens * of_lens);
  const Column residuals = points.residuals(best.model.kernel());
  for (const Fit<FocalPose>& other : fits) {
    const double gap = std::abs(std::log(other.model.focal / focal.value));
    if (gap > focal.sigma &&
        lead(points.weights(), residuals, points.residuals(other.model.kernel()), best.cutoff) <
            tuning::ties::kSigmas) {
      focal.sigma = gap;
    }
  }
  return focal;
}

}  // namespace

int FocalEstimator::solve(const Problem& problem, const int* rows, int count, Solution* solutions) {
  const PointSet& points = problem.points;
  SampleBatch batch;
  gather(points, rows, count, kSampleSize, batch);
  double focals[kSampleBatch];
  for (int lane = 0; lane < count; ++lane) {
    focals[lane] = assumed_focal(lane);
    for (int match = 0; match < kSampleSize; ++match) {
      for (auto* rays : {batch.rays1, batch.rays2}) {
        for (const int axis : {0, 1}) rays[match][axis][lane] /= focals[lane];
      }
    }
  }
  const int found =
      ARS_FOR_ISA(points.isa(), solve_five_point)(batch, points.beyond_infinity(), solutions);
  for (int i = 0; i < found; ++i) solutions[i].focal = focals[solutions[i].sample];
  return found;
}

std::optional<Homography> FocalEstimator::add_alternatives(Search<FocalPose>& search) {
  const std::optional<Homography> plane = find_dominant_plane(search);
  if (search.candidates().empty()) return plane;
  // The matches off a plane decide its two poses and the focal length, but samples seldom hold
  // them.
  if (plane) {
    const double threshold = search.run().options.threshold;
    Vector3 centre = Vector3::Zero();
    for (const int row : search.points().rows_within(plane->kernel(), threshold)) {
      centre += search.points().ray1(row);
    }
    for (const double focal : {search.candidates()[0].model.focal, tuning::focal::kUsual}) {
      const Homography calibrated{zoom(1 / focal) * plane->matrix * zoom(focal)};
      for (const Pose& pose : calibrated.motions(zoom(1 / focal) * centre)) {
        search.optimise({pose, focal});
      }
    }
  }
  return plane;
}

Finding FocalEstimator::refine(Search<FocalPose>& search, const std::optional<Homography>& plane) {
  const Problem& problem = search.problem();
  Run& run = search.run();
  const double threshold = run.options.threshold;
  std::vector<Fit<FocalPose>> fits = refine_contenders(search);
  FocalLength focal = fits.empty() ? FocalLength{} : focal_of_motion(search, fits, plane);
  if (plane && std::isinf(focal.sigma)) {
    focal = focal_of_turn(search.points(), *plane, threshold).value_or(focal);
  }
  // What the pair hides is left to the prior.
  const double trust = focal.posterior_variance() / (focal.sigma * focal.sigma);
  focal.value = tuning::focal::kUsual * std::pow(focal.value / tuning::focal::kUsual, trust);

  Camera camera = problem.camera1;
  camera.intrinsics *= zoom(focal.value);
  Search<Pose> calibrated(problem.with_camera(camera, run.options), search.guidance(),
                          solver_of<PoseEstimator>(), run, threshold);
  for (const Fit<FocalPose>& fit : fits) {
    const double change = std::log(focal.value / fit.model.focal);
    calibrated.optimise(&fit == &fits[0] ? fit.model.pose.moved(change * focal.effect)
                                         : fit.model.pose);
  }
  const auto best_of = [](const auto& one) {
    return one.candidates().empty() ? 0 : one.candidates()[0].quality();
  };
  if (best_of(calibrated) <= tuning::refinement::kContender * best_of(search)) {
    calibrated.sample_until(
        std::min(run.options.max_iterations, run.iterations + 2 * kSampleBatch));
  }
  Finding finding = PoseEstimator::refine(calibrated, PoseEstimator::add_alternatives(calibrated));
  Estimate& estimate = finding.estimate;
  if (!estimate.rotation) return {};

  // Back to the rays of Camera::centred.
  if (estimate.direction) {
    const Pose pose{*estimate.rotation, *estimate.direction};
    finding.model = FocalPose{pose, focal.value}.kernel();
    estimate.fundamental = zoom(1 / focal.value) * pose.matrix() * zoom(1 / focal.value);
    Vector<6> effect = Vector<6>::Zero();
    effect.head<3>() = focal.effect.head<3>();
    if (!fits.empty())
      effect.tail<3>() = fits[0].model.pose.tangents().transpose() * focal.effect.tail<2>();
    effect.tail<3>() -= pose.direction * pose.direction.dot(effect.tail<3>());
    estimate.covariance += focal.posterior_variance() * effect.lazyProduct(effect.transpose());
  } else {
    finding.model =
        Homography{zoom(focal.value) * *estimate.rotation * zoom(1 / focal.value)}.kernel();
    // A pan or a tilt is only as well known as the focal length.
    const Eigen::AngleAxisd turn(*estimate.rotation);
    const Vector3 effect = turn.angle() * Vector3(turn.axis().x(), turn.axis().y(), 0);
    estimate.covariance.topLeftCorner<3, 3>() +=
        focal.posterior_variance() * effect * effect.transpose();
  }
  estimate.focal_length = camera.focal_length();
  estimate.focal_sigma = finding.evidence.focal_sigma = focal.sigma;
  return finding;
}

double FocalEstimator::probability(const Evidence& evidence) {
  return pose_probability(evidence) *
         std::erf(tuning::focal::kRight / (std::sqrt(2.0) * evidence.focal_sigma));
}

}  // namespace ars
