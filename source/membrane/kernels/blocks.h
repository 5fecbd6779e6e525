#pragma once

// Moving blocks of patches between arrays, vectors of doubles and vectors of floats.

#include "simd.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <span>
#include <utility>

namespace emi::membrane {

using simd::Floats;
using simd::lanes;
using simd::Vec;

/// A block of a caller's array. The last patch fills the lanes beyond the end.
EMI_INLINE Vec load(std::span<const double> values, std::size_t block) {
  Vec result{};
  if ((block + 1) * lanes <= values.size())
    std::memcpy(&result, &values[block * lanes], sizeof result);
  else
    for (unsigned lane = 0; lane < lanes; ++lane)
      result[lane] = values[std::min(block * lanes + lane, values.size() - 1)];
  return result;
}

template <typename Number>
void store(Vec result, std::span<Number> values, std::size_t block) {
  Number *first = &values[block * lanes];
  if ((block + 1) * lanes <= values.size())
    for (unsigned lane = 0; lane < lanes; ++lane)
      first[lane] = static_cast<Number>(result[lane]);
  else
    for (unsigned lane = 0; lane < values.size() % lanes; ++lane)
      first[lane] = static_cast<Number>(result[lane]);
}

namespace detail {

using HalfFloats = float __attribute__((vector_size(4 * lanes)));

template <std::size_t... lane>
EMI_INLINE Floats joined(HalfFloats a, HalfFloats b, std::index_sequence<lane...>) {
  return __builtin_shufflevector(a, b, lane...);
}

/// Swaps the lanes that are `stride` apart.
template <std::size_t stride, typename V, std::size_t... lane>
EMI_INLINE V swapped(V x, std::index_sequence<lane...>) {
  return __builtin_shufflevector(x, x, (lane ^ stride)...);
}

template <std::size_t stride = 1, typename V, typename Combine>
EMI_INLINE auto reduced(V x, const Combine &combine) {
  constexpr std::size_t size = sizeof x / sizeof x[0];
  if constexpr (stride == size)
    return x[0];
  else
    return reduced<2 * stride>(combine(x, swapped<stride>(x, std::make_index_sequence<size>())),
                               combine);
}

} // namespace detail

/// Two blocks as one vector.
EMI_INLINE Floats narrow(Vec first, Vec second) {
  return detail::joined(__builtin_convertvector(first, detail::HalfFloats),
                        __builtin_convertvector(second, detail::HalfFloats),
                        std::make_index_sequence<2 * std::size_t{lanes}>());
}

EMI_INLINE std::array<Vec, 2> widen(Floats x) {
  using Wide = double __attribute__((vector_size(16 * lanes)));
  const Wide wide = __builtin_convertvector(x, Wide);
  std::array<Vec, 2> blocks;
  std::memcpy(blocks.data(), &wide, sizeof wide);
  return blocks;
}

/// Whether a comparison holds in every lane.
EMI_INLINE bool all(simd::Words holds) {
  return detail::reduced(holds, [](auto a, auto b) { return a & b; }) != 0;
}

/// Of numbers, none of which is a NaN.
template <typename V>
EMI_INLINE auto largest(V x) {
  return detail::reduced(x, [](V a, V b) { return a > b ? a : b; });
}

EMI_INLINE bool is_finite(Vec values) {
  return std::isfinite(detail::reduced(values, [](Vec a, Vec b) { return a + b; }));
}

EMI_INLINE bool is_finite(Floats values) {
  return all(simd::abs(values) < INFINITY);
}

} // namespace emi::membrane
