// Seeded properties of the whole estimator. Under the sanitizers, the hostile scenes matter most.
#include <algorithm>

#include "test/scene.hpp"

namespace ars {
namespace {

Options options_for(Isa isa, Random& random) {
  return {
      static_cast<SamplerKind>(random.below(4)), 2, 0.99, 200, INFINITY, random.bits(), true, isa};
}

// Compilers draw different scenes, and a few are hard, so this asks for 90% OK.
void noisy_scenes_give_their_pose(Isa isa, int trials) {
  Random random(4);
  int right = 0;
  for (int trial = 0; trial < trials; ++trial) {
    const Scene scene(random, 300, 0.5, 90, trial % 2 == 1);
    const Estimate found =
        estimate<Pose>(scene.table(), scene.camera, scene.camera, {}, options_for(isa, random));
    if (found.status != Status::ok) continue;
    const double error = pose_error({*found.rotation, *found.direction}, scene.pose);
    CHECK(error < 5 * kDegree);
    right += error < 2 * kDegree;
  }
  CHECK(10 * right >= 9 * trials);
}

void spoil(std::vector<double>& values, Random& random) {
  constexpr double kOddValues[] = {NAN, INFINITY, -INFINITY, 0, 1e300, -1e20, 9e6, -9e6, 1e-300};
  const int count = static_cast<int>(values.size()), kind = random.below(6);
  const double share = random.below(2) ? 1 : random.unit();
  for (int i = 0; i < count; ++i) {
    if (random.unit() >= share) continue;
    if (kind == 0) values[i] = kOddValues[random.below(std::size(kOddValues))];
    if (kind == 1) values[i] = values[i % 2];
    if (kind == 2) values[i] = values[i - i % 2];
    if (kind == 3) values[i] = std::round(values[i] / 200);
  }
}

void check_consistency(const Estimate& found, const Scene& scene, const Options& options) {
  CHECK(static_cast<int>(found.inliers.size()) == scene.size());
  CHECK(found.iterations <= options.max_iterations);
  const bool has_model = found.status == Status::ok || found.status == Status::ambiguous;
  const auto& matrix = found.homography ? found.homography : found.fundamental;
  CHECK(matrix.has_value() == has_model);
  CHECK(!has_model || matrix->allFinite());
  CHECK(!found.focal_length || (*found.focal_length > 0 && found.focal_sigma >= 0));
  CHECK(found.covariance.allFinite());
  CHECK(found.probability >= 0 && found.probability <= 1);
  CHECK(!found.rotation || std::abs(found.rotation->determinant() - 1) < 1e-7);
  CHECK(!found.direction || std::abs(found.direction->norm() - 1) < 1e-9);
  for (int row = 0; row < scene.size(); ++row) {
    const double total = scene.pixels1[2 * row] + scene.pixels1[2 * row + 1] +
                         scene.pixels2[2 * row] + scene.pixels2[2 * row + 1];
    CHECK(!found.inliers[row] || (std::isfinite(total) && found.status < Status::too_few_matches));
  }
}

void hostile_scenes_give_consistent_results(Isa isa, int trials) {
  Random random(5);
  for (int trial = 0; trial < trials; ++trial) {
    const int count = random.below(trial % 3 == 0 ? 12 : 400);
    Scene scene(random, count, random.below(2), random.below(count + 1), random.below(4) == 0,
                random.below(3) != 0);
    if (random.below(5) == 0) scene.pixels2 = scene.pixels1;
    if (random.below(4) == 0) scene.camera.distortion = {uniform(random, -1, 1), 0.1};
    if (random.below(8) == 0) scene.camera.intrinsics.topRows<2>() *= random.below(2) ? 1e-8 : 1e8;
    spoil(scene.pixels1, random);
    spoil(scene.pixels2, random);
    std::vector<double> probabilities(count), sizes(count);
    for (double& value : probabilities) value = trial % 5 == 0 ? 0 : random.unit();
    for (double& value : sizes) value = random.unit();
    spoil(sizes, random);
    MatchTable table = scene.table();
    if (random.below(2)) table.snn_ratio = table.scale1 = table.scale2 = sizes.data();
    const Prior prior{random.below(2) ? probabilities.data() : nullptr, nullptr, true};
    Options options = options_for(isa, random);
    options.max_iterations = 1 + random.below(100);
    options.threshold = random.below(2) ? 2 : std::pow(10, uniform(random, -3, 3));

    check_consistency(estimate<Pose>(table, scene.camera, scene.camera, prior, options), scene,
                      options);
    const Camera unknown = Camera::centred(800, 600);
    check_consistency(estimate<Fundamental>(table, unknown, unknown, prior, options), scene,
                      options);
    // The further models take turns, as the emulated runs are slow.
    const Camera* camera = random.below(2) ? &scene.camera : nullptr;
    if (trial % 4 == 0) {
      check_consistency(estimate<FocalPose>(table, unknown, unknown, prior, options), scene,
                        options);
    } else if (trial % 4 == 1) {
      check_consistency(estimate_homography(table, camera, camera, prior, options), scene, options);
    } else if (trial % 4 == 2) {
      const Matrix3 rotation = (random.below(2) ? scene.pose : random_pose(random)).rotation;
      const double sigma = std::pow(10, uniform(random, -6, 0.4));
      options.rotation_prior =
          camera ? RotationPrior::from_rotation(rotation, sigma)
                 : RotationPrior::from_gravity(Vector3::UnitY(), rotation.col(1), sigma);
      check_consistency(estimate<Pose>(table, scene.camera, scene.camera, prior, options), scene,
                        options);
    }
  }
}

}  // namespace
}  // namespace ars

// An argument sets the number of scenes, for a longer search.
int main(int argument_count, char** arguments) {
  const int trials = argument_count > 1 ? std::atoi(arguments[1]) : 300;
  for (const ars::Isa isa : ars::supported_isas()) {
    ars::noisy_scenes_give_their_pose(isa, trials / 15);
    ars::hostile_scenes_give_consistent_results(isa, trials);
  }
}
