#include "verification/parallax.hpp"

#include <algorithm>

#include "tuning/constants.hpp"

namespace ars {
namespace {

constexpr int kHypotheses = 4;

}  // namespace

Parallax::Parallax(const PointSet& points, const Column& prior, const KernelModel& transfer,
                   double noise, double threshold)
    : points_(points),
      prior_(prior),
      sigma_(std::max(noise, tuning::parallax::kLeastNoise * threshold)),
      least_(std::max(2 * sigma_, tuning::parallax::kLeastOffset * threshold)),
      offsets_(points.residuals(transfer)),
      moved_(rows_where(points.size(), [&](int row) { return offsets_[row] > least_; })) {}

double Parallax::evidence(const KernelModel& epipolar, int free_matches) const {
  const Column across = points_.residuals(epipolar);
  double evidence[kHypotheses] = {}, strongest[kHypotheses][2] = {};
  for (const int row : moved_) {
    const double deviations = across[row] / sigma_;
    const double offset = std::min<double>(offsets_[row], points_.focal_length());
    const double along = std::sqrt(std::max(offset * offset - across[row] * across[row], 0.0));
    const double ratio = deviations < 5 ? std::sqrt(kPi / 2) * along / sigma_ *
                                              std::exp(-deviations * deviations / 2)
                                        : 0;
    const double posterior = points_.weights()[row];

    // Each hypothesis takes another share of the moved matches for true points with parallax. The
    // last two look only at offsets far beyond the noise; the last uses the prior, not the
    // posterior.
    const double modest =
        0.02 +
        0.7 / (1 + std::pow(offset / (tuning::parallax::kUsualOffset * points_.focal_length()), 2));
    const double shares[kHypotheses] = {0.2 * posterior, 0.7 * posterior, modest * posterior,
                                        0.95 * prior_[row]};
    bool is_conclusive = false;
    for (int i = 0; i < (offset > 2 * least_ ? kHypotheses : 2); ++i) {
      double term = std::log(1 + shares[i] * (ratio - 1));
      for (int free = 0; free < free_matches; ++free) {
        if (term > strongest[i][free]) std::swap(term, strongest[i][free]);
      }
      evidence[i] += term;
      is_conclusive |= evidence[i] > kConclusive;
    }
    if (is_conclusive) return kConclusive;
  }
  return *std::max_element(evidence, evidence + kHypotheses);
}

}  // namespace ars
