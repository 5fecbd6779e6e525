#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

namespace emi {

/// The largest magnitude met so far; a NaN wins. It compares bit patterns, which a compiler may
/// vectorise where it may not reorder a floating-point maximum.
class Largest {
public:
  void meet(float value) {
    bits_ = std::max(bits_, std::bit_cast<std::int32_t>(value) & 0x7fffffff);
  }
  double value() const { return std::bit_cast<float>(bits_); }

private:
  std::int32_t bits_ = 0;
};

} // namespace emi
