#include "refinement/covariance.hpp"

#include <algorithm>

namespace ars {

// Where parallax is small, noise passes for parallax, and the normal equations promise more than
// the score keeps. The score's real fall, three deviations out, then corrects them.
Matrix<5> covariance(const PointSet& points, const Fit<Pose>& fit) {
  const Matrix<5> spread = sandwich_covariance(points, fit);
  if (!(spread(3, 3) + spread(4, 4) > std::pow(tuning::refinement::kProbedDirection, 2)))
    return spread;
  double promised = 0, kept = 0;
  for (const int axis : {3, 4}) {
    const Vector<5> step = 3 * spread.col(axis) / std::sqrt(spread(axis, axis));
    promised += step.dot(fit.information() * step) / (1 + noise_over_width_squared(fit));
    for (const double sign : {1.0, -1.0}) {
      const double quality = points.quality(fit.model.moved(sign * step).kernel(), fit.cutoff);
      kept += (fit.quality() - quality) * fit.cutoff * fit.cutoff * loss_at_cutoff();
    }
  }
  return spread * std::pow(promised / std::clamp(kept, promised / 2, promised), 2);
}

}  // namespace ars
