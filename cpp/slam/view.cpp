#include "slam/view.hpp"

namespace ars::slam {
namespace {

constexpr double kSpacing = 0.12, kTurnSpacing = 0.25;  // scene depths, and radians
// Standard deviations after a travel of one scene depth or a turn of one radian: of the angles, of
// the position in scene depths, and of one camera's log scale.
constexpr double kTurnDrift = 0.003, kShiftDrift = 0.005, kScaleDrift = 0.015;
constexpr double kLeastMotion = 0.02;

double turn_of(const Similarity& step) { return Eigen::AngleAxisd(step.rotation).angle(); }

}  // namespace

double separation(const Similarity& step, double depth) {
  return std::hypot(step.centre.norm() / depth / kSpacing, turn_of(step) / kTurnSpacing);
}

Matrix7d drift(const Similarity& step, double depth, bool is_metric) {
  Vector7d sigmas;
  sigmas << Vector3d::Constant(kShiftDrift * depth), Vector3d::Constant(kTurnDrift),
      is_metric ? kShiftDrift : kScaleDrift;
  const double motion = kLeastMotion + step.centre.norm() / depth + turn_of(step);
  return (motion * sigmas.cwiseAbs2()).asDiagonal();
}

double doubt_of(const Matrix7d& covariance, double depth) {
  const Vector7d variances = covariance.diagonal();
  return (variances.head<3>().sum() / (depth * depth) + variances.segment<3>(3).sum()) / 3;
}

}  // namespace ars::slam
