#pragma once

#include <emi/geometry/mesh.h>

#include <compare>
#include <set>

namespace emi {

/// The most that p4est can halve a hexahedron.
inline constexpr int deepest_level = 18;
inline constexpr std::uint32_t tree_length = 1U << deepest_level;

/// A place in a tree, from 0 to tree_length along each of its axes. In 2D the last is 0.
using TreePoint = std::array<std::uint32_t, 3>;

/// A square or cube that comes of halving a tree `level` times. Its corners, like its children,
/// are numbered with a bit for each axis, and its sides as x-, x+, y-, y+, z-, z+.
struct Quadrant {
  Index tree = 0;
  int level = 0;
  TreePoint low{};

  std::uint32_t length() const { return tree_length >> level; }

  Quadrant parent() const {
    const std::uint32_t mask = ~(2 * length() - 1);
    return {tree, level - 1, {low[0] & mask, low[1] & mask, low[2] & mask}};
  }

  auto operator<=>(const Quadrant &) const = default;
};

inline std::uint64_t hash_of(std::span<const std::uint32_t> parts) {
  std::uint64_t hash = 0;
  for (const std::uint32_t part : parts)
    hash = (hash ^ hash >> 29 ^ part) * 0x9e3779b97f4a7c15;
  return hash;
}

/// Describes a forest: the quadrants that have children. Each rank lists some of them.
using Splits = std::set<Quadrant>;

} // namespace emi
