#include "matching/float_kernels.hpp"
#include "simd/lanes.hpp"

namespace ars {
namespace {

// `term(i, zero)` gives the values from i on, in the type of `zero`. They are always summed in
// kMaxLanes columns, so that the rounding does not depend on the vectors' width.
template <typename Term>
inline float sum_of_squares(int length, Term term) {
  constexpr int kParts = kMaxLanes / kLanes;
  Floats columns[kParts] = {};
  int i = 0;
  for (; i + kMaxLanes <= length; i += kMaxLanes) {
    for (int part = 0; part < kParts; ++part) {
      const Floats values = term(i + part * kLanes, Floats{});
      columns[part] += values * values;
    }
  }
  using Quad = float __attribute__((vector_size(16)));
  Quad quads[4];
  __builtin_memcpy(quads, columns, sizeof quads);
  const Quad quad = (quads[0] + quads[2]) + (quads[1] + quads[3]);
  float total = (quad[0] + quad[2]) + (quad[1] + quad[3]);
  for (; i < length; ++i) {
    const float value = term(i, 0.f);
    total += value * value;
  }
  return total;
}

}  // namespace

template <Isa>
float largest_magnitude(const float* values, long count) {
  int largest = 0;  // the bits of positive floats have their order, with NaN at the top
  for (long i = 0; i < count; ++i) largest = max(largest, load<int>(values + i) & 0x7fffffff);
  return load<float>(&largest);
}

template <Isa>
void centre_rows(Descriptors<float> set, float unit, const float* centre, float* centred,
                 float* squared_norms) {
  const float* values = set.values;
  for (int row = 0; row < set.count; ++row, values += set.length, centred += set.length) {
    squared_norms[row] = sum_of_squares(set.length, [=](int i, auto zero) {
      using Type = decltype(zero);
      const Type value = load<Type>(values + i) * unit - load<Type>(centre + i);
      store(centred + i, value);
      return value;
    });
  }
}

template <Isa>
void measure_pairs(Descriptors<float> queries, Descriptors<float> targets, float unit,
                   const NearPair* pairs, int count, float* distances) {
  const long length = queries.length;
  for (int pair = 0; pair < count; ++pair) {
    const float* coming = targets.values + pairs[min(pair + 6, count - 1)].target * length;
    for (int i = 0; i < length; i += 16) __builtin_prefetch(coming + i);
    const float* query = queries.values + pairs[pair].query * length;
    const float* target = targets.values + pairs[pair].target * length;
    distances[pair] = __builtin_sqrtf(sum_of_squares(queries.length, [=](int i, auto zero) {
      using Type = decltype(zero);
      return load<Type>(query + i) * unit - load<Type>(target + i) * unit;
    }));
  }
}

template float largest_magnitude<kIsa>(const float*, long);
template void centre_rows<kIsa>(Descriptors<float>, float, const float*, float*, float*);
template void measure_pairs<kIsa>(Descriptors<float>, Descriptors<float>, float, const NearPair*,
                                  int, float*);

}  // namespace ars
