#include "refinement/levenberg_marquardt.hpp"
#include "scoring/magsac.hpp"
#include "test/scene.hpp"

namespace ars {
namespace {

bool is_near(double value, double expected, double tolerance) {
  return std::abs(value - expected) <= tolerance;
}

template <typename Function>
double integrate(Function function, double from, double to) {
  constexpr int kSteps = 300;
  const double width = (to - from) / kSteps;
  double total = 0;
  for (int i = 0; i < kSteps; ++i) total += function(from + (i + 0.5) * width) * width;
  return total;
}

void weights_match_numerical_integration() {
  // The chi density of four dimensions, over every sigma under which the residual is an inlier.
  constexpr double kQuantile = 3.64;
  const auto weight = [](double u) {
    const double residual = u * kQuantile;
    const auto per_log_sigma = [&](double log_sigma) {
      const double x = residual / std::exp(log_sigma);
      return x * x * x * std::exp(-x * x / 2);
    };
    return integrate(per_log_sigma, std::log(u), 0);
  };
  const auto loss = [&](double u) {
    return integrate([&](double x) { return x * weight(x); }, 0, u);
  };
  const double peak = weight(1e-4), most_loss = loss(1);
  for (double u = 0.01; u < 1; u += 0.07) {
    CHECK(is_near(magsac_weight(static_cast<float>(u)), weight(u) / peak, 1e-3));
    CHECK(is_near(magsac_gain(static_cast<float>(u)), 1 - loss(u) / most_loss, 1e-3));
  }
}

double squared_residuals(const PointSet& points, const KernelModel& model) {
  double total = 0;
  for (const double residual : points.residuals(model)) total += residual * residual;
  return total;
}

// `exact` fits the points without error.
template <typename Model>
void jacobians_match_finite_differences(const PointSet& points, const Model& exact,
                                        Random& random) {
  using Step = Vector<Model::kParameters>;
  constexpr double kCutoff = 6, kStep = 1e-4;
  const Model model = exact.moved(random_vector<Model::kParameters>(random, 2e-3));
  const Fit<Model> fit(points, model, kCutoff);
  const Step gradient = Step(fit.equations.gradient) / (kCutoff * kCutoff * loss_at_cutoff());
  for (int i = 0; i < Model::kParameters; ++i) {
    const double rise = points.quality(model.moved(kStep * Step::Unit(i)).kernel(), kCutoff) -
                        points.quality(model.moved(-kStep * Step::Unit(i)).kernel(), kCutoff);
    CHECK(is_near(-rise / (2 * kStep), gradient[i], 0.01 * gradient.norm()));
  }
  const auto information = Fit<Model>(points, exact, kCutoff).information();
  for (int trial = 0; trial < 10; ++trial) {
    const Step step = random_vector<Model::kParameters>(random, 5e-4);
    const auto with_priors = [&](const Step& by) {
      const KernelModel moved = exact.moved(by).kernel();
      const double cost =
          points.priors().apply_to(moved) ? points.priors().cost(moved, kCutoff) : 0;
      return squared_residuals(points, moved) + 2 * kCutoff * kCutoff * loss_at_cutoff() * cost;
    };
    const double expected = (with_priors(step) + with_priors(-step)) / 2 - with_priors(0 * step);
    CHECK(is_near(step.dot(information * step), expected, 0.02 * expected));
  }
}

void jacobians_match_finite_differences(Isa isa, bool is_fisheye) {
  Random random(2);
  const Scene moving(random, 50, 0, 0, is_fisheye), turning(random, 50, 0, 0, is_fisheye, 0);
  const Pose& pose = moving.pose;
  jacobians_match_finite_differences(moving.points(isa), pose, random);
  jacobians_match_finite_differences(moving.points(isa),
                                     Fundamental::from(pose.matrix(), pose.direction), random);
  if (!is_fisheye) {
    Scene zoomed = moving;
    zoomed.camera.intrinsics.leftCols<2>() /= 1.3;
    jacobians_match_finite_differences(zoomed.points(isa), FocalPose{pose, 1.3}, random);
  }
  const Vector3 down = random_vector<3>(random, 1);
  for (const RotationPrior& prior : {RotationPrior::from_gravity(down, pose.rotation * down, 3e-4),
                                     RotationPrior::from_rotation(pose.rotation, 3e-4)}) {
    PointSet points = moving.points(isa);
    points.set_priors({&prior});
    jacobians_match_finite_differences(points, pose, random);
  }
  jacobians_match_finite_differences(turning.points(isa), Rotation{turning.pose.rotation}, random);
  jacobians_match_finite_differences(turning.points(isa), Homography{turning.pose.rotation},
                                     random);
}

// Under a sideways step, a match that is one pixel off its row is best mended by half a pixel in
// each view.
void residuals_are_in_pixels(Isa isa) {
  const Camera camera = Camera::centred(800, 600);
  const double pixels1[] = {100, 200, 100, 200}, pixels2[] = {130, 201, 70, 200};
  Rows rows = all_rows(2);
  const PointSet points(pixels1, pixels2, rows, camera, camera, 2, isa);
  const Column residuals = points.residuals(Pose{Matrix3::Identity(), Vector3::UnitX()}.kernel());
  CHECK(is_near(residuals[0], std::sqrt(0.5), 1e-4));
  CHECK(std::isinf(residuals[1]));  // behind both cameras
}

void instruction_sets_agree(Isa isa, bool is_fisheye) {
  Random random(3);
  for (const int count : {1, 15, 17, 700}) {
    const Scene scene(random, count, 1, count / 3, is_fisheye);
    const PointSet points = scene.points(isa), portable = scene.points(Isa::portable);
    const Pose& pose = scene.pose;
    for (const KernelModel& model :
         {pose.kernel(), Fundamental::from(pose.matrix(), pose.direction).kernel(),
          Rotation{pose.rotation}.kernel(), Homography{pose.rotation}.kernel()}) {
      const Column found = points.residuals(model), expected = portable.residuals(model);
      for (int row = 0; row < count; ++row) {
        CHECK(found[row] == expected[row] || is_near(found[row], expected[row], 2e-3));
      }
      const double cutoff = model.relation >= Relation::rotation ? 200 : 2;
      const NormalEquations a = points.normal_equations(model, cutoff);
      const NormalEquations b = portable.normal_equations(model, cutoff);
      CHECK(is_near(a.quality, b.quality, 1e-3 * b.quality));
      CHECK(is_near(points.quality(model, cutoff), b.quality, 1e-3 * b.quality));
      for (int i = 0; i < kMaxParameters; ++i) {
        CHECK(is_near(a.gradient[i], b.gradient[i],
                      1e-2 * std::sqrt(b.hessian[i][i] * b.squared_residual)));
        for (int j = 0; j < kMaxParameters; ++j) {
          CHECK(is_near(a.hessian[i][j], b.hessian[i][j],
                        1e-3 * std::sqrt(b.hessian[i][i] * b.hessian[j][j])));
        }
      }
    }
  }
}

}  // namespace
}  // namespace ars

int main() {
  ars::weights_match_numerical_integration();
  for (const ars::Isa isa : ars::supported_isas()) {
    ars::residuals_are_in_pixels(isa);
    for (const bool is_fisheye : {false, true}) {
      ars::jacobians_match_finite_differences(isa, is_fisheye);
      ars::instruction_sets_agree(isa, is_fisheye);
    }
  }
}
