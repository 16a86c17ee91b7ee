#include "odometry/camera_terms.hpp"

namespace ars::odometry {
namespace {

constexpr double kFading = 0.93;  // with each measurement
// In seconds a radian. Errors of calibration mimic a slight readout, in any direction. One from
// the top down, as nearly all sensors read, is believed sooner.
constexpr double kSlightReadout = 0.007, kSlightDownwards = 0.002, kReadoutRamp = 0.003;
constexpr double kReadoutSpread = 0.01;  // of the prior
// The fall of the cost that it takes to be believed: a chi-squared, and a share of the cost.
constexpr double kSignificant = 30, kMinExplained = 0.001;

constexpr double kLensFading = 0.98;
// Of the prior: a focal length's relative error, and the error of the first radial coefficient.
constexpr double kFocalSpread = 0.003, kRadialSpread = 0.005;
constexpr double kFreeReadout = 0.1;
constexpr double kEvidenceReuse = 10;  // windows overlap, and count an observation about so often
// The detector's own errors mimic a slight one, which is not believed; twice that is believed
// whole.
constexpr double kSlightLens = 0.003, kMaxLensError = 0.05;

void fade_and_add(CameraEvidence& sum, double fading, const CameraEvidence& newer) {
  sum.information = fading * sum.information + newer.information;
  sum.weighted = fading * sum.weighted + newer.weighted;
  sum.cost = fading * sum.cost + newer.cost;
}

// With the readout left free, or a shutter that is not yet believed would pass for the lens.
Vector2d estimate_lens(const CameraEvidence& evidence) {
  const Eigen::Vector4d spreads(kFreeReadout, kFreeReadout, kFocalSpread, kRadialSpread);
  Eigen::Matrix4d information = evidence.information;
  information.diagonal() += kEvidenceReuse * spreads.cwiseAbs2().cwiseInverse();
  const Eigen::Vector4d all = information.inverse() * evidence.weighted;
  const double belief = std::clamp(all.tail<2>().norm() / kSlightLens - 1, 0.0, 1.0);
  return belief * all.tail<2>().cwiseMax(-kMaxLensError).cwiseMin(kMaxLensError);
}

Vector2d estimate_readout(const CameraEvidence& evidence, const Vector2d& lens) {
  const Matrix2d information = evidence.information.topLeftCorner<2, 2>();
  const Vector2d weighted =
      evidence.weighted.head<2>() - evidence.information.topRightCorner<2, 2>() * lens;
  // A shutter rolls along one axis: down the rows, unless the image has been turned.
  const Eigen::Array2d best = weighted.array() / (information.diagonal().array().max(0.0) +
                                                  1 / (kReadoutSpread * kReadoutSpread));
  Eigen::Index axis;
  const double explained = (best * weighted.array()).maxCoeff(&axis);
  const double needed = kSignificant + kMinExplained * evidence.cost;
  if (!(explained > needed)) return Vector2d::Zero();
  // Both ramps are gradual, so that the map is not shaken by a switch.
  const double slight = axis == 1 && best[axis] > 0 ? kSlightDownwards : kSlightReadout;
  const double clarity = (std::abs(best[axis]) - slight) / kReadoutRamp;
  const double belief = (1 - std::pow(needed / explained, 2)) * std::clamp(clarity, 0.0, 1.0);
  return belief * best[axis] * Vector2d::Unit(axis);
}

}  // namespace

void CameraTerms::add(const CameraEvidence& newer) {
  if (!std::isfinite(newer.information.sum() + newer.weighted.sum() + newer.cost)) return;
  fade_and_add(recent_, kFading, newer);
  fade_and_add(lasting_, kLensFading, newer);
  if (measures_lens_) lens_ = estimate_lens(lasting_);
  readout_ = estimate_readout(recent_, lens_);
}

}  // namespace ars::odometry
