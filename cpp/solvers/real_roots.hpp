// The real roots of one polynomial per sample. For *_simd.cpp files only.
//
// Roots are bracketed by Sturm sequences (Sturm, 1829), as in Nister's five-point solver (PAMI
// 2004). The sequences are built with a sample in each lane. The roots are then isolated and
// polished with a root in each lane, so that samples with few roots leave no lane idle.
#pragma once

#include "solvers/null_space.hpp"

namespace ars {
namespace {

template <int kDegree>
class RealRoots {
 public:
  // Takes the polynomials (constant term first) of the samples from `first_sample` on.
  void add(const Doubles (&polynomial)[kDegree + 1], int first_sample, int sample_count) {
    Doubles upper[kDegree + 1], lower[kDegree + 1];
    const Doubles scale = 1.0 / polynomial[kDegree];
    for (int i = 0; i <= kDegree; ++i) {
      upper[i] = polynomial[i] * scale;
      store(&coefficients_[i][first_sample], upper[i]);
      if (i > 0) lower[i - 1] = upper[i] * (static_cast<double>(i) / kDegree);
    }
    // Every member of the chain is scaled to a leading coefficient of 1 or -1.
    Doubles changes_at_infinity{};
#pragma GCC unroll 10
    for (int degree = kDegree - 1; degree > 0; --degree) {
      const Doubles slope = upper[degree + 1] * lower[degree];
      const Doubles offset = (upper[degree] - slope * lower[degree - 1]) * lower[degree];
      Doubles remainder[kDegree];
      for (int i = 0; i < degree; ++i) {
        remainder[i] = offset * lower[i] - upper[i] + (i > 0 ? slope * lower[i - 1] : Doubles{});
      }
      const Doubles size = abs(remainder[degree - 1]), inverse = 1.0 / size;
      store(&slope_[degree][first_sample], slope);
      store(&offset_[degree][first_sample], offset);
      store(&size_[degree][first_sample], size);
      for (int i = 0; i <= degree; ++i) upper[i] = lower[i];
      for (int i = 0; i < degree; ++i) lower[i] = remainder[i] * inverse;
      changes_at_infinity += slope < 0.0 ? splat(1.0) : Doubles{};
    }
    changes_at_infinity += upper[1] * lower[0] < 0.0 ? splat(1.0) : Doubles{};
    store(&slope_[0][first_sample], upper[1]);
    store(&offset_[0][first_sample], upper[0]);
    store(&size_[0][first_sample], lower[0]);

    for (int lane = 0; lane < kDoubleLanes && first_sample + lane < sample_count; ++lane) {
      if (!(__builtin_fabs(lower[0][lane]) < 2)) continue;  // NaN: a degenerate sample
      const int fewest = static_cast<int>(changes_at_infinity[lane]);
      for (int changes = kDegree - fewest; changes > fewest; --changes) {
        samples_[count_] = first_sample + lane;
        changes_below_[count_++] = changes;
      }
    }
  }

  // Calls use(roots, samples, lanes in use) for one vector of roots after another.
  template <typename Use>
  void for_each(Use use) {
    for (int spare = count_; count_ > 0 && spare % kDoubleLanes != 0; ++spare) {
      samples_[spare] = samples_[count_ - 1];
      changes_below_[spare] = changes_below_[count_ - 1];
    }
    for (int first = 0; first < count_; first += kDoubleLanes) {
      Doubles low, high;
      isolate(first, low, high);
      use(polish(first, low, high), samples_ + first, min(kDoubleLanes, count_ - first));
    }
  }

 private:
  // Brackets live in [-2, 2]: the real line, with |z| > 1 folded in as 2 - 1 / |z|.
  static Doubles unfold(Doubles folded) { return (folded < 0.0 ? splat(-2.0) : 2.0) - folded; }

  void isolate(int first, Doubles& low, Doubles& high) const {
    Doubles slope[kDegree], offset[kDegree], size[kDegree];
    for (int i = 0; i < kDegree; ++i) {
      slope[i] = gather(slope_[i], samples_ + first);
      offset[i] = gather(offset_[i], samples_ + first);
      size[i] = gather(size_[i], samples_ + first);
    }
    const Doubles target = load<Doubles>(changes_below_ + first);
    Doubles changes_low = splat(-1.0), changes_high = splat(-1.0);
    low = splat(-2.0);
    high = splat(2.0);
    for (int step = 0; step < 32; ++step) {
      const Doubles middle = 0.5 * (low + high);
      const Doubles z = abs(middle) > 1.0 ? 1.0 / unfold(middle) : middle;
      Doubles previous = size[0], value = slope[0] * z + offset[0];
      Doubles changes = previous * value < 0.0 ? splat(1.0) : Doubles{};
      for (int i = 1; i < kDegree; ++i) {
        const Doubles next = (slope[i] * z + offset[i]) * value - size[i] * previous;
        changes += (next < 0.0) != (value < 0.0) ? splat(1.0) : Doubles{};
        previous = value;
        value = next;
      }
      const auto is_below = changes >= target;
      low = is_below ? middle : low;
      high = is_below ? high : middle;
      changes_low = is_below ? changes : changes_low;
      changes_high = is_below ? changes_high : changes;
      const auto is_shared = ((changes_low != target) & (low > -2.0)) |
                             ((changes_high != target - 1.0) & (high < 2.0));
      const auto is_open = ((low == -2.0) | (high == 2.0)) & (splat(1.0 * step) < 12.0);
      if (step >= 5 && lane_bits((Ints)(is_shared | is_open)) == 0) break;
    }
  }

  // Newton's method, kept inside the bracket. Large roots are found as 1 / z.
  Doubles polish(int first, Doubles low, Doubles high) const {
    const auto is_large = abs(low + high) > 2.0;
    const Doubles side = low + high < 0.0 ? splat(-2.0) : splat(2.0);
    Doubles left = is_large ? side - high : low, right = is_large ? side - low : high;
    Doubles plain[kDegree + 1], terms[kDegree + 1];
    for (int i = 0; i <= kDegree; ++i) plain[i] = gather(coefficients_[i], samples_ + first);
    for (int i = 0; i <= kDegree; ++i) terms[i] = is_large ? plain[kDegree - i] : plain[i];

    Doubles at_left = terms[kDegree];
    for (int i = kDegree - 1; i >= 0; --i) at_left = at_left * left + terms[i];
    Doubles root = 0.5 * (left + right);
    for (int step = 0; step < 24; ++step) {
      Doubles value = terms[kDegree], derivative{};
      for (int i = kDegree - 1; i >= 0; --i) {
        derivative = derivative * root + value;
        value = value * root + terms[i];
      }
      const auto is_left = value * at_left > 0.0;
      left = is_left ? root : left;
      right = is_left ? right : root;
      const Doubles change = value / derivative, next = root - change;
      const auto is_moving = abs(change) > 1e-8;
      root = ((next >= left) & (next <= right)) | ~is_moving ? next : 0.5 * (left + right);
      if (lane_bits((Ints)is_moving) == 0) break;
    }
    return is_large ? 1.0 / root : root;
  }

  double coefficients_[kDegree + 1][kSampleBatch];
  // The chain, from its end: f[i + 1] = (slope[i] z + offset[i]) f[i] - size[i] f[i - 1].
  double slope_[kDegree][kSampleBatch], offset_[kDegree][kSampleBatch];
  double size_[kDegree][kSampleBatch];
  int count_ = 0;
  int samples_[kDegree * kSampleBatch];
  double changes_below_[kDegree * kSampleBatch];  // sign changes of the chain just below the root
};

}  // namespace
}  // namespace ars
