#pragma once

// Vectors of numbers and their elementary functions. Kernels compiled at run time start with the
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

/// Two blocks of patches in single precision.
using Floats = float __attribute__((vector_size(8 * lanes)));
using Words = int __attribute__((vector_size(8 * lanes)));
using UnsignedWords = unsigned __attribute__((vector_size(8 * lanes)));

/// The memory of the two blocks that come next. A kernel asks for it a little at a time, so that it
/// arrives while the kernel computes.
struct Ahead {
  const Vec *first = nullptr, *second = nullptr;
  const Floats *changes = nullptr;

  /// Not before `after` is known, or the compiler would gather all requests at the kernel's start.
  EMI_INLINE void fetch(unsigned k, [[maybe_unused]] Floats after) {
#ifdef __x86_64__
    asm volatile("" : "+r"(first), "+r"(second), "+r"(changes) : "v"(after));
#endif
    __builtin_prefetch(first + k, 1, 2);
    __builtin_prefetch(second + k, 1, 2);
    __builtin_prefetch(changes + k, 1, 2);
  }
};

/// A compiled Program.
using Kernel = void(const Vec *__restrict states, const Vec *__restrict slots,
                    const double *__restrict scalars, Vec *__restrict results);
using SingleKernel = void(const Floats *__restrict states, const Floats *__restrict slots,
                          const float *__restrict scalars, Floats *__restrict results, Ahead ahead);

EMI_INLINE Vec splat(double x) {
  return x - Vec{};
}

/// What a kernel gives for a state. In single precision that is its change, which the sum would
/// lose.
EMI_INLINE Vec advanced(Vec state, Vec change) {
  return state + change;
}
EMI_INLINE Floats advanced(Floats, Floats change) {
  return change;
}

template <typename V>
EMI_INLINE V add(V a, V b) {
  return a + b;
}
template <typename V>
EMI_INLINE V subtract(V a, V b) {
  return a - b;
}
template <typename V>
EMI_INLINE V multiply(V a, V b) {
  return a * b;
}
template <typename V>
EMI_INLINE V divide(V a, V b) {
  return a / b;
}
template <typename V>
EMI_INLINE V negate(V a) {
  return -a;
}
template <typename V>
EMI_INLINE V less(V a, V b) {
  return a < b ? 1 - V{} : V{};
}
template <typename V>
EMI_INLINE V less_equal(V a, V b) {
  return a <= b ? 1 - V{} : V{};
}
template <typename V>
EMI_INLINE V equal(V a, V b) {
  return a == b ? 1 - V{} : V{};
}
template <typename V>
EMI_INLINE V select(V condition, V a, V b) {
  return condition != 0 ? a : b;
}
EMI_INLINE Vec abs(Vec x) {
  return (Vec)((Bits)x & ~(1ULL << 63));
}
EMI_INLINE Floats abs(Floats x) {
  return (Floats)((Words)x & 0x7FFFFFFF);
}

/// 1/x to 5%, for x > 0.
EMI_INLINE Vec rough_inverse(Vec x) {
  return (Vec)(0x7FDE623822FC16E6ULL - (Bits)x);
}
EMI_INLINE Floats rough_inverse(Floats x) {
  return (Floats)(0x7EF311C7U - (UnsignedWords)x);
}

#define EMI_BY_LANE(function)                                                                      \
  EMI_INLINE Vec function(Vec x) {                                                                 \
    Vec y{};                                                                                       \
    _Pragma("GCC unroll 8") for (unsigned lane = 0; lane < lanes; ++lane) y[lane] =                \
        __builtin_##function(x[lane]);                                                             \
    return y;                                                                                      \
  }                                                                                                \
  EMI_INLINE Floats function(Floats x) {                                                           \
    Floats y{};                                                                                    \
    _Pragma("GCC unroll 16") for (unsigned lane = 0; lane < 2 * lanes; ++lane) y[lane] =           \
        __builtin_##function##f(x[lane]);                                                          \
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

/// exp(x) = power * (1 + rest), to 1e-12 or to single precision.
template <typename V>
struct Exponential {
  V power, rest;
};

EMI_INLINE Exponential<Vec> exponential(Vec x) {
  // Saturating well short of overflow keeps steep sigmoids and their derivatives finite.
  x = x > 500 ? splat(500) : x;
  x = x < -500 ? splat(-500) : x;
  const Vec shifted = x * (1 / ln2) + (rounder + 1023);
  const Vec r = x - (shifted - (rounder + 1023)) * ln2, r2 = r * r;
  const Vec even = (((r2 * (1. / 3628800) + 1. / 40320) * r2 + 1. / 720) * r2 + 1. / 24) * r2 + 0.5;
  const Vec odd = ((r2 * (1. / 362880) + 1. / 5040) * r2 + 1. / 120) * r2 + 1. / 6;
  return {(Vec)((Bits)shifted << 52), (odd * r + even) * r2 + r};
}

EMI_INLINE Exponential<Floats> exponential(Floats x) {
  x = x > 80 ? 80 - Floats{} : x;
  x = x < -80 ? -80 - Floats{} : x;
  constexpr float offset = 0x1.8p23F + 127, ln2_head = 0.693359375F;
  const Floats shifted = x * static_cast<float>(1 / ln2) + offset, whole = shifted - offset;
  const Floats r = x - whole * ln2_head - whole * static_cast<float>(ln2 - ln2_head), r2 = r * r;
  const Floats even = (r2 * (1.F / 720) + 1.F / 24) * r2 + 0.5F;
  const Floats odd = (r2 * (1.F / 5040) + 1.F / 120) * r2 + 1.F / 6;
  return {(Floats)((UnsignedWords)shifted << 23), (odd * r + even) * r2 + r};
}

template <typename V>
EMI_INLINE V exp(V x) {
  const auto e = exponential(x);
  return e.power * e.rest + e.power;
}

template <typename V>
EMI_INLINE V expm1(V x) {
  const auto e = exponential(x);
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

EMI_INLINE Floats log(Floats x) {
  constexpr int root_half = 0x3F3504F3;
  const Words moved = (Words)abs(x) - root_half;
  const Floats k = __builtin_convertvector(moved >> 23, Floats);
  const Floats m = (Floats)((moved & 0x7FFFFF) + root_half);
  const Floats s = (m - 1) / (m + 1), s2 = s * s, s4 = s2 * s2;
  const Floats even = (s4 * (2.F / 9) + 2.F / 5) * s4 + 2, odd = s4 * (2.F / 7) + 2.F / 3;
  const Floats outside = (x == 0 ? -__builtin_inff() - Floats{} : __builtin_nanf("") - Floats{});
  // Adding 0 · x keeps an overflow from passing for a number.
  return x > 0 ? (odd * s2 + even) * s + (k * static_cast<float>(ln2) + 0 * x) : outside;
}

/// What |x|^y must be multiplied by to give x^y for a negative x.
template <typename V>
EMI_INLINE V power_sign(V y) {
  const V odd = y - 2 * floor(y * 0.5F);
  return odd == 0 ? 1 - V{} : odd == 1 ? -1 - V{} : __builtin_nanf("") - V{};
}

} // namespace emi::simd
