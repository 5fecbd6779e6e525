#pragma once

// Vectors of doubles and their elementary functions. Kernels compiled at run time start with the
// text of this file, so it includes nothing.

#ifndef EMI_LANES
#if defined(__AVX512F__)
#define EMI_LANES 8
#elif defined(__AVX__)
#define EMI_LANES 4
#else
#define EMI_LANES 2
#endif
#endif

#define EMI_INLINE inline __attribute__((always_inline))

namespace emi::simd {

inline constexpr unsigned lanes = EMI_LANES;
using Vec = double __attribute__((vector_size(8 * lanes)));
using Bits = unsigned long long __attribute__((vector_size(8 * lanes)));

/// A compiled Program.
using Kernel = void(const Vec *__restrict states, const Vec *__restrict slots,
                    const double *__restrict scalars, Vec *__restrict results);

EMI_INLINE Vec splat(double x) {
  return x - Vec{};
}

EMI_INLINE Vec add(Vec a, Vec b) {
  return a + b;
}
EMI_INLINE Vec subtract(Vec a, Vec b) {
  return a - b;
}
EMI_INLINE Vec multiply(Vec a, Vec b) {
  return a * b;
}
EMI_INLINE Vec divide(Vec a, Vec b) {
  return a / b;
}
EMI_INLINE Vec negate(Vec a) {
  return -a;
}
EMI_INLINE Vec less(Vec a, Vec b) {
  return a < b ? splat(1) : Vec{};
}
EMI_INLINE Vec less_equal(Vec a, Vec b) {
  return a <= b ? splat(1) : Vec{};
}
EMI_INLINE Vec equal(Vec a, Vec b) {
  return a == b ? splat(1) : Vec{};
}
EMI_INLINE Vec select(Vec condition, Vec a, Vec b) {
  return condition != 0 ? a : b;
}
EMI_INLINE Vec abs(Vec x) {
  return (Vec)((Bits)x & ~(1ULL << 63));
}

/// 1/x to 5%, for x > 0.
EMI_INLINE Vec rough_inverse(Vec x) {
  return (Vec)(0x7FDE623822FC16E6ULL - (Bits)x);
}

#define EMI_BY_LANE(function)                                                                      \
  EMI_INLINE Vec function(Vec x) {                                                                 \
    Vec y{};                                                                                       \
    _Pragma("GCC unroll 8") for (unsigned lane = 0; lane < lanes; ++lane) y[lane] =                \
        __builtin_##function(x[lane]);                                                             \
    return y;                                                                                      \
  }
EMI_BY_LANE(sqrt)
EMI_BY_LANE(floor)
EMI_BY_LANE(sin)
EMI_BY_LANE(cos)
EMI_BY_LANE(asin)
EMI_BY_LANE(acos)
EMI_BY_LANE(atan)
#undef EMI_BY_LANE

/// Adding this leaves a number's nearest integer in the low bits of the sum.
inline constexpr double rounder = 0x1.8p52;
inline constexpr double ln2 = 0.693147180559945309417;

/// exp(x) = power * (1 + rest), to 1e-12.
struct Exponential {
  Vec power, rest;
};

EMI_INLINE Exponential exponential(Vec x) {
  // Saturating well short of overflow keeps steep sigmoids and their derivatives finite.
  x = x > 500 ? splat(500) : x;
  x = x < -500 ? splat(-500) : x;
  const Vec shifted = x * (1 / ln2) + (rounder + 1023);
  const Vec r = x - (shifted - (rounder + 1023)) * ln2, r2 = r * r;
  const Vec even = (((r2 * (1. / 3628800) + 1. / 40320) * r2 + 1. / 720) * r2 + 1. / 24) * r2 + 0.5;
  const Vec odd = ((r2 * (1. / 362880) + 1. / 5040) * r2 + 1. / 120) * r2 + 1. / 6;
  return {(Vec)((Bits)shifted << 52), (odd * r + even) * r2 + r};
}

EMI_INLINE Vec exp(Vec x) {
  const Exponential e = exponential(x);
  return e.power * e.rest + e.power;
}

EMI_INLINE Vec expm1(Vec x) {
  const Exponential e = exponential(x);
  return e.power * e.rest + (e.power - 1);
}

EMI_INLINE Vec log(Vec x) {
  // x = 2^k m with m within a factor of sqrt(2) of 1, and log m = 2 atanh((m - 1)/(m + 1)).
  constexpr unsigned long long one = 0x3FF0000000000000, root_half = 0x3FE6A09E667F3BCD;
  const Bits moved = (Bits)x + (one - root_half);
  const Vec k = (Vec)(moved >> 52 | (Bits)splat(rounder)) - (rounder + 1023);
  const Vec m = (Vec)((moved & ((1ULL << 52) - 1)) + root_half);
  const Vec s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2;
  const Vec even = ((s4 * (2. / 13) + 2. / 9) * s4 + 2. / 5) * s4 + 2;
  const Vec odd = ((s4 * (2. / 15) + 2. / 11) * s4 + 2. / 7) * s4 + 2. / 3;
  const Vec outside = x == 0 ? splat(-__builtin_inf()) : splat(__builtin_nan(""));
  return x > 0 ? (odd * s2 + even) * s + k * ln2 : outside;
}

/// What |x|^y must be multiplied by to give x^y for a negative x.
EMI_INLINE Vec power_sign(Vec y) {
  const Vec odd = y - 2 * floor(y * 0.5);
  return odd == 0 ? splat(1) : odd == 1 ? splat(-1) : splat(__builtin_nan(""));
}

} // namespace emi::simd
