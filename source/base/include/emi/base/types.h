#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace emi {

/// Numbers nodes, elements and unknowns. Counts of their products use std::size_t.
using Index = std::uint32_t;
inline constexpr Index no_index = ~Index{0};

/// A tag in a user's mesh, and so the number by which a user knows a cell.
using Tag = std::int64_t;

/// In µm. In 2D, z is 0.
using Point = std::array<double, 3>;

inline double squared_distance(const Point &a, const Point &b) {
  const double x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
  return x * x + y * y + z * z;
}

} // namespace emi
