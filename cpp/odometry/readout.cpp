#include "odometry/readout.hpp"

namespace ars::odometry {
namespace {

constexpr double kFading = 0.93;  // with each keyframe
// In seconds a radian. Errors of calibration mimic a slight readout, in any direction. One from
// the top down, as nearly all sensors read, is believed sooner.
constexpr double kSlightReadout = 0.007, kSlightDownwards = 0.002, kReadoutRamp = 0.003;
constexpr double kReadoutSpread = 0.01;  // of the prior
// The fall of the cost that it takes to be believed: a chi-squared, and a share of the cost.
constexpr double kSignificant = 30, kMinExplained = 0.02;

}  // namespace

void ReadoutEvidence::add(const ReadoutEvidence& newer) {
  if (!std::isfinite(newer.information.sum() + newer.weighted.sum() + newer.cost)) return;
  information = kFading * information + newer.information;
  weighted = kFading * weighted + newer.weighted;
  cost = kFading * cost + newer.cost;
}

Vector2d ReadoutEvidence::estimate() const {
  // A shutter rolls along one axis: down the rows, unless the image has been turned.
  const Eigen::Array2d best = weighted.array() / (information.diagonal().array().max(0.0) +
                                                  1 / (kReadoutSpread * kReadoutSpread));
  Eigen::Index axis;
  const double explained = (best * weighted.array()).maxCoeff(&axis);
  const double needed = kSignificant + kMinExplained * cost;
  if (!(explained > needed)) return Vector2d::Zero();
  // Both ramps are gradual, so that the map is not shaken by a switch.
  const double slight = axis == 1 && best[axis] > 0 ? kSlightDownwards : kSlightReadout;
  const double clarity = (std::abs(best[axis]) - slight) / kReadoutRamp;
  const double belief = (1 - std::pow(needed / explained, 2)) * std::clamp(clarity, 0.0, 1.0);
  return belief * best[axis] * Vector2d::Unit(axis);
}

}  // namespace ars::odometry
