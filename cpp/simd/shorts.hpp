// Vectors of 16-bit integers for *_simd.cpp files. Results are the same on every instruction set.
#pragma once

#include <cstdint>

#include "simd/lanes.hpp"

namespace ars {
namespace {

constexpr int kShortLanes = 2 * kLanes;

using Shorts = std::int16_t __attribute__((vector_size(4 * kLanes)));
using Bits = unsigned __attribute__((vector_size(4 * kLanes)));

inline Shorts splat(std::int16_t value) { return value - Shorts{}; }

// The first and the second 16-bit number of each 32-bit lane.
inline Ints low_half(Ints pairs) { return (Ints)((Bits)pairs << 16) >> 16; }
inline Ints high_half(Ints pairs) { return pairs >> 16; }

inline Floats to_floats(Ints value) { return __builtin_convertvector(value, Floats); }
inline Ints truncate(Floats value) { return __builtin_convertvector(value, Ints); }

// a * b / 32768, rounded: a product with a Q15 fraction.
inline Shorts multiply_q15(Shorts a, Shorts b) {
#if defined(ARS_ISA_avx512)
  return (Shorts)_mm512_mulhrs_epi16((__m512i)a, (__m512i)b);
#elif defined(ARS_ISA_avx2)
  return (Shorts)_mm256_mulhrs_epi16((__m256i)a, (__m256i)b);
#elif defined(ARS_ISA_neon)
  return (Shorts)vqrdmulhq_s16((int16x8_t)a, (int16x8_t)b);
#else
  using Wide = int __attribute__((vector_size(8 * kLanes)));
  const Wide product = __builtin_convertvector(a, Wide) * __builtin_convertvector(b, Wide);
  return __builtin_convertvector((product + 0x4000) >> 15, Shorts);
#endif
}

// Bit i is set where lane i of a comparison's result is true.
inline unsigned lane_bits(Shorts mask) {
#if defined(ARS_ISA_avx512)
  return _mm512_movepi16_mask((__m512i)mask);
#elif defined(ARS_ISA_avx2)
  const __m256i whole = (__m256i)mask;
  return static_cast<unsigned>(_mm_movemask_epi8(
      _mm_packs_epi16(_mm256_castsi256_si128(whole), _mm256_extracti128_si256(whole, 1))));
#elif defined(ARS_ISA_neon)
  return vaddvq_u16((uint16x8_t)(mask & Shorts{1, 2, 4, 8, 16, 32, 64, 128}));
#else
  const Ints pairs = (Ints)(mask & Shorts{1, 2, 4, 8, 16, 32, 64, 128});
  const int both = pairs[0] | pairs[1] | pairs[2] | pairs[3];
  return static_cast<unsigned>((both | both >> 16) & 255);
#endif
}

// The bits of two comparisons, one after the other.
inline std::uint64_t lane_bits(Shorts first, Shorts second) {
#if defined(ARS_ISA_avx2)
  const __m256i bytes = _mm256_packs_epi16((__m256i)first, (__m256i)second);
  return static_cast<unsigned>(_mm256_movemask_epi8(_mm256_permute4x64_epi64(bytes, 0xd8)));
#else
  return lane_bits(first) | std::uint64_t{lane_bits(second)} << kShortLanes;
#endif
}

// In each lane, values[indices[lane]] and the value after it.
inline Ints gather_pairs(const std::int16_t* values, const int* indices) {
#if defined(ARS_ISA_avx512) && defined(__OPTIMIZE__)  // else a macro that trips -Wall
  return (Ints)_mm512_mask_i32gather_epi32(__m512i{}, 0xffff, load<__m512i>(indices), values, 2);
#elif defined(ARS_ISA_avx2)  // faster than its gather instruction
  const auto all = [&](int lane) { return _mm256_set1_epi32(load<int>(values + indices[lane])); };
  const auto two = [&](int lane) { return _mm256_blend_epi32(all(lane), all(lane + 1), 0xaa); };
  const auto four = [&](int lane) { return _mm256_blend_epi32(two(lane), two(lane + 2), 0xcc); };
  return (Ints)_mm256_blend_epi32(four(0), four(4), 0xf0);
#else
  Ints pairs;
  for (int lane = 0; lane < kLanes; ++lane) pairs[lane] = load<int>(values + indices[lane]);
  return pairs;
#endif
}

}  // namespace
}  // namespace ars
