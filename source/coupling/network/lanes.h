#pragma once

#include <emi/base/largest.h>

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#ifdef __AVX512F__
#include <immintrin.h>
#endif

namespace emi::network {

inline constexpr std::size_t lane_count = 16;
inline constexpr std::uint16_t all_lanes = 0xffff;

constexpr std::uint16_t first_lanes(std::size_t count) {
  return count >= lane_count ? all_lanes : static_cast<std::uint16_t>((1U << count) - 1);
}

/// One number for each of 16 cells or tiles, in as many registers as that takes.
template <typename T>
struct alignas(64) Lanes {
#ifdef __AVX512F__
  static constexpr std::size_t register_bytes = 64;
#else
  static constexpr std::size_t register_bytes = 32;
#endif
  typedef T Register __attribute__((vector_size(register_bytes)));
  static constexpr std::size_t width = register_bytes / sizeof(T), parts = lane_count / width;

  Register part[parts];

  Lanes() = default;
  Lanes(T value) {
    for (Register &to : part)
      to = value - Register{};
  }

  T *data() {
    return reinterpret_cast<T *>(part);
  }
  const T *data() const {
    return reinterpret_cast<const T *>(part);
  }
  T &operator[](std::size_t lane) {
    return data()[lane];
  }
  T operator[](std::size_t lane) const {
    return data()[lane];
  }

  template <typename Operation>
  static Lanes combine(const Lanes &a, const Lanes &b, const Operation &operation) {
    Lanes result;
#pragma GCC unroll 4
    for (std::size_t k = 0; k < parts; ++k)
      result.part[k] = operation(a.part[k], b.part[k]);
    return result;
  }

  friend Lanes operator+(const Lanes &a, const Lanes &b) {
    return combine(a, b, [](Register x, Register y) { return x + y; });
  }
  friend Lanes operator-(const Lanes &a, const Lanes &b) {
    return combine(a, b, [](Register x, Register y) { return x - y; });
  }
  friend Lanes operator*(const Lanes &a, const Lanes &b) {
    return combine(a, b, [](Register x, Register y) { return x * y; });
  }
  friend Lanes operator/(const Lanes &a, const Lanes &b) {
    return combine(a, b, [](Register x, Register y) { return x / y; });
  }
  /// The larger of a and |b|.
  friend Lanes larger(const Lanes &a, const Lanes &b) {
    return combine(a, b, [](Register x, Register y) {
      const Register size = y > -y ? y : -y;
      return x > size ? x : size;
    });
  }
  void operator+=(const Lanes &b) {
    *this = *this + b;
  }
  void operator-=(const Lanes &b) {
    *this = *this - b;
  }

  /// By scalar loads, which beat the gather instruction on most processors.
  static Lanes gather(const T *from, const std::uint32_t *index) {
    Lanes result;
    for (std::size_t k = 0; k < parts; ++k)
      result.part[k] = [&]<std::size_t... lane>(std::index_sequence<lane...>) {
        return Register{from[index[k * width + lane]]...};
      }
    (std::make_index_sequence<width>());
    return result;
  }

  /// from[lane] in the lanes of the mask, and 0 in the others, which it does not read.
  static Lanes load(const T *from, std::uint16_t mask) {
    Lanes result;
#ifdef __AVX512F__
    if constexpr (parts == 1) {
      result.part[0] = _mm512_maskz_loadu_ps(mask, from);
    } else {
      result.part[0] = _mm512_maskz_loadu_pd(mask & 0xff, from);
      result.part[1] = _mm512_maskz_loadu_pd(mask >> width, from + width);
    }
#else
    if (mask == all_lanes) {
      std::memcpy(result.part, from, sizeof result.part);
      return result;
    }
#pragma omp simd
    for (unsigned lane = 0; lane < lane_count; ++lane)
      result[lane] = (unsigned{mask} >> lane & 1) != 0 ? from[lane] : 0;
#endif
    return result;
  }

  void store(T *to, std::uint16_t mask) const {
#ifdef __AVX512F__
    if constexpr (parts == 1) {
      _mm512_mask_storeu_ps(to, mask, part[0]);
    } else {
      _mm512_mask_storeu_pd(to, mask & 0xff, part[0]);
      _mm512_mask_storeu_pd(to + width, mask >> width, part[1]);
    }
#else
    if (mask == all_lanes)
      return void(std::memcpy(to, part, sizeof part));
    for (unsigned rest = mask; rest != 0; rest &= rest - 1)
      to[__builtin_ctz(rest)] = data()[__builtin_ctz(rest)];
#endif
  }
};

using Floats = Lanes<float>;
using Doubles = Lanes<double>;

template <typename To, typename From>
Lanes<To> converted(const Lanes<From> &from) {
  Lanes<To> result;
#pragma omp simd
  for (std::size_t lane = 0; lane < lane_count; ++lane)
    result[lane] = static_cast<To>(from[lane]);
  return result;
}

template <typename T>
T sum_of(const Lanes<T> &values) {
  T total = 0;
#pragma omp simd reduction(+ : total)
  for (std::size_t lane = 0; lane < lane_count; ++lane)
    total += values[lane];
  return total;
}

/// Of values that are not negative, whose bits are in the order of the numbers.
inline float largest_of(const Floats &values) {
  Largest largest;
  for (std::size_t lane = 0; lane < lane_count; ++lane)
    largest.meet(values[lane]);
  return static_cast<float>(largest.value());
}

} // namespace emi::network
