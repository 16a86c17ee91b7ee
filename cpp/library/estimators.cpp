// Translates between the library's types and the core's.
#include <algorithm>

#include "absolute/estimate.hpp"
#include "estimation/estimate.hpp"
#include "library/checks.hpp"
#include "shipped/shipped_prior.hpp"

namespace ars_magsac {
namespace {

enum class Task { relative_pose, two_views, absolute_pose };

std::optional<ars::RotationPrior> rotation_prior(const Options& options) {
  const auto checked = [](double sigma) {
    require(sigma >= 1e-6 && sigma <= ars::kPi, "a prior's sigma must be from 1e-06 to pi radians");
    return sigma;
  };
  require(!options.gravity || !options.rotation, "give gravity or rotation, not both");
  if (const auto& known = options.rotation) {
    check_pose(known->R, Eigen::Vector3d::Zero());
    return ars::RotationPrior::from_rotation(known->R, checked(known->sigma));
  }
  if (!options.gravity) return std::nullopt;
  const auto& [down1, down2, sigma] = *options.gravity;
  require(down1.allFinite() && down2.allFinite() && !down1.isZero(0) && !down2.isZero(0),
          "gravity must be finite and not zero in both views");
  return ars::RotationPrior::from_gravity(down1, down2, checked(sigma));
}

ars::Options core_options(const Options& options, Task task) {
  check(options);
  ars::Options read;
  if (task == Task::absolute_pose) read.threshold = 3, read.max_iterations = 10000;
  read.rotation_prior = rotation_prior(options);
  require(task == Task::relative_pose || !read.rotation_prior,
          "gravity and rotation are options of estimate_relative_pose only");
  read.sampler = options.sampler == Sampler::uniform      ? ars::SamplerKind::uniform
                 : options.sampler == Sampler::prosac     ? ars::SamplerKind::prosac
                 : options.sampler == Sampler::importance ? ars::SamplerKind::importance
                                                          : ars::SamplerKind::adaptive_reordering;
  read.threshold = options.threshold.value_or(read.threshold);
  read.confidence = options.confidence;
  read.max_iterations = options.max_iterations.value_or(read.max_iterations);
  read.time_limit = options.time_limit.value_or(read.time_limit);
  read.seed = options.seed;
  read.prior_weighting = options.prior_weighting;
  return read;
}

ars::Prior core_prior(const Options& options, const ars::MatchTable& table) {
  if (!options.probabilities.empty()) {
    return {column("probabilities", options.probabilities, table.count), nullptr, false};
  }
  require(options.prior != Prior::snn || table.snn_ratio || table.score || table.count == 0,
          "Prior::snn needs matches with an snn_ratio or a score");
  return {nullptr, options.prior == Prior::network ? &ars::shipped_prior() : nullptr,
          options.prior != Prior::uniform};
}

void check_both_views(const ars::MatchTable& table) {
  require(!table.scale1 == !table.scale2, "scales must be given for both images or for neither");
  require(!table.angle1 == !table.angle2, "angles must be given for both images or for neither");
}

ars::MatchTable core_table(const Matches& matches) {
  ars::MatchTable table;
  const int count = table.count =
      checked_count(std::max(matches.points1.size(), matches.points2.size()));
  table.points1 = column("points1", matches.points1, count);
  table.points2 = column("points2", matches.points2, count);
  table.snn_ratio = optional_column("snn_ratio", matches.snn_ratio, count);
  table.score = optional_column("score", matches.score, count);
  table.scale1 = size_column("scale1", matches.scale1, count);
  table.scale2 = size_column("scale2", matches.scale2, count);
  table.angle1 = optional_column("angle1", matches.angle1, count);
  table.angle2 = optional_column("angle2", matches.angle2, count);
  check_both_views(table);
  return table;
}

// All but the affine maps, whose entries the core wants in another order.
ars::CorrespondenceTable core_table(const Correspondences& given) {
  ars::CorrespondenceTable table;
  const int count = table.count = checked_count(std::max(given.pixels.size(), given.points.size()));
  table.points2 = column("pixels", given.pixels, count);
  table.points = column("points", given.points, count);
  table.snn_ratio = optional_column("snn_ratio", given.snn_ratio, count);
  table.score = optional_column("score", given.score, count);
  table.scale1 = table.scale2 = size_column("scale", given.scale, count);
  table.angle1 = table.angle2 = optional_column("angle", given.angle, count);
  table.covariances = optional_column("covariances", given.covariances, count);
  for (const Eigen::Matrix3d& covariance : given.covariances) {
    require(!(covariance.diagonal().array() < 0).any(), "covariances must not be negative");
  }
  table.normals = optional_column("normals", given.normals, count);
  const bool has_affine = optional_column("affine", given.affine, count);
  if (const auto& reference = given.reference) {
    table.points1 = column("the reference's pixels", reference->pixels, count);
    table.scale1 = size_column("the reference's scale", reference->scale, count);
    table.angle1 = optional_column("the reference's angle", reference->angle, count);
    check_both_views(table);
    require(!reference->R == !reference->t, "the reference's R and t must be given together");
    if (reference->R) {
      check_pose(*reference->R, *reference->t);
      table.reference_rotation = *reference->R;
      table.reference_translation = *reference->t;
    }
  }
  require(!has_affine || table.normals, "affine needs normals");
  if (table.normals) {
    require(given.reference && given.reference->R, "normals need a reference with R and t");
    require(has_affine || (table.scale2 && table.angle2),
            "normals need affine, or else scale and angle");
  }
  return table;
}

template <typename Found>
Found result_of(const ars::Estimate& estimate) {
  Found found;
  found.status = static_cast<Status>(estimate.status);
  found.probability = estimate.probability;
  found.inliers.assign(estimate.inliers.begin(), estimate.inliers.end());
  found.iterations = estimate.iterations;
  found.prior_time = estimate.prior_time;
  found.estimation_time = estimate.estimation_time;
  return found;
}

template <typename Found>
Found pose_of(const ars::Estimate& estimate) {
  auto found = result_of<Found>(estimate);
  found.R = estimate.rotation;
  found.t = estimate.direction;
  found.F = estimate.fundamental;
  if (found.R) found.rotation_covariance = estimate.covariance.topLeftCorner<3, 3>();
  if (found.t) {
    found.E = ars::skew(*found.t) * *found.R;
    found.covariance = estimate.covariance;
  }
  found.contradicts_prior = estimate.contradicts_prior;
  return found;
}

Homography homography_of(const Matches& matches, const ars::Camera* camera1,
                         const ars::Camera* camera2, const Options& options) {
  const ars::MatchTable table = core_table(matches);
  const ars::Estimate estimate = ars::estimate_homography(
      table, camera1, camera2, core_prior(options, table), core_options(options, Task::two_views));
  auto found = result_of<Homography>(estimate);
  found.H = estimate.homography;
  for (const auto& [R, t, normal] : estimate.plane_poses) found.poses.push_back({R, t, normal});
  return found;
}

}  // namespace

const char* to_string(Status status) {
  constexpr const char* kNames[] = {"OK",        "ROTATION_ONLY",   "STATIONARY",
                                    "AMBIGUOUS", "TOO_FEW_MATCHES", "NO_MODEL"};
  return kNames[static_cast<int>(status)];
}

RelativePose estimate_relative_pose(const Matches& matches, const Camera& camera1,
                                    const Camera& camera2, const Options& options) {
  const ars::MatchTable table = core_table(matches);
  const ars::Estimate estimate = ars::estimate<ars::Pose>(
      table, core_camera(camera1), core_camera(camera2), core_prior(options, table),
      core_options(options, Task::relative_pose));
  return pose_of<RelativePose>(estimate);
}

RelativePoseAndFocal estimate_relative_pose_and_focal(const Matches& matches, ImageSize image_size,
                                                      const Options& options) {
  check(image_size);
  const ars::MatchTable table = core_table(matches);
  const ars::Camera camera = ars::Camera::centred(image_size.width, image_size.height);
  const ars::Estimate estimate = ars::estimate<ars::FocalPose>(
      table, camera, camera, core_prior(options, table), core_options(options, Task::two_views));
  auto found = pose_of<RelativePoseAndFocal>(estimate);
  found.focal_length = estimate.focal_length;
  if (found.focal_length) found.focal_length_sigma = estimate.focal_sigma * *found.focal_length;
  return found;
}

Homography estimate_homography(const Matches& matches, const Options& options) {
  return homography_of(matches, nullptr, nullptr, options);
}

Homography estimate_homography(const Matches& matches, const Camera& camera1, const Camera& camera2,
                               const Options& options) {
  const ars::Camera first = core_camera(camera1), second = core_camera(camera2);
  return homography_of(matches, &first, &second, options);
}

EpipolarGeometry estimate_fundamental(const Matches& matches, ImageSize size1, ImageSize size2,
                                      const Options& options) {
  check(size1);
  check(size2);
  const ars::MatchTable table = core_table(matches);
  const ars::Estimate estimate = ars::estimate<ars::Fundamental>(
      table, ars::Camera::centred(size1.width, size1.height),
      ars::Camera::centred(size2.width, size2.height), core_prior(options, table),
      core_options(options, Task::two_views));
  auto found = result_of<EpipolarGeometry>(estimate);
  found.F = estimate.fundamental;
  return found;
}

AbsolutePose estimate_absolute_pose(const Correspondences& correspondences, const Camera& camera,
                                    const Options& options) {
  ars::CorrespondenceTable table = core_table(correspondences);
  std::vector<double> affine;
  for (const Matrix2d& map : correspondences.affine) {
    affine.insert(affine.end(), {map(0, 0), map(0, 1), map(1, 0), map(1, 1)});
  }
  if (!affine.empty()) table.affine = affine.data();
  const auto& reference = correspondences.reference;
  const ars::Estimate estimate = ars::estimate_absolute_pose(
      table, core_camera(reference ? reference->camera : camera), core_camera(camera),
      core_prior(options, table), core_options(options, Task::absolute_pose));
  auto found = result_of<AbsolutePose>(estimate);
  found.R = estimate.rotation;
  found.t = estimate.direction;
  if (found.t) found.covariance = estimate.covariance;
  return found;
}

}  // namespace ars_magsac
