#include "scoring/priors.hpp"

#include "scoring/magsac.hpp"
#include "tuning/constants.hpp"

namespace ars {
namespace {

constexpr int kFocalParameter = 5;

Matrix3 rotation_of(const KernelModel& model) {
  const float* entries = model.relation == Relation::rotation ? model.matrix : model.left;
  return Eigen::Matrix3f(entries).transpose().cast<double>();
}

double focal_error(const KernelModel& model) {
  return -std::log(model.ratio * tuning::focal::kUsual) / tuning::focal::kSpread;
}

}  // namespace

double ModelPriors::pixels(double cutoff) const {
  return std::sqrt(weight) * cutoff *
         (rotation ? tuning::rotation_prior::kStrength : tuning::focal::kStrength);
}

double ModelPriors::cost(const KernelModel& model, double cutoff) const {
  const double surprise = model.relation == Relation::focal
                              ? std::pow(focal_error(model), 2)
                              : rotation->surprise(rotation_of(model));
  return surprise * std::pow(pixels(cutoff) / cutoff, 2) / (2 * loss_at_cutoff());
}

void ModelPriors::add_to(NormalEquations& equations, const KernelModel& model,
                         double cutoff) const {
  equations.quality -= cost(model, cutoff);
  if (model.relation == Relation::focal) {
    const double slope = pixels(cutoff) / tuning::focal::kSpread;
    equations.gradient[kFocalParameter] += slope * pixels(cutoff) * focal_error(model);
    equations.hessian[kFocalParameter][kFocalParameter] += slope * slope;
    return;
  }
  const double precision = std::pow(pixels(cutoff) / rotation->sigma, 2);
  const Vector3 error = rotation->error(rotation_of(model));
  const Matrix3 axes = rotation->known_axes();
  for (int i = 0; i < 3; ++i) {
    equations.gradient[i] += precision * error[i];
    for (int j = 0; j < 3; ++j) equations.hessian[i][j] += precision * axes(i, j);
  }
}

}  // namespace ars
