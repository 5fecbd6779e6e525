#pragma once

#include <emi/base/point_algebra.h>
#include <emi/geometry/mesh.h>

#include <bit>

namespace emi {

/// Bit k stands for corner k.
using CornerSet = unsigned;

/// The mean of corner(k) over a set.
template <typename Corner>
Point middle_of(CornerSet set, const Corner &corner) {
  Point sum{};
  for (CornerSet rest = set; rest != 0; rest &= rest - 1)
    sum = sum + corner(std::countr_zero(rest));
  return (1.0 / std::popcount(set)) * sum;
}

/// The nodes of a Lagrange element, in VTK's order: its corners, and at degree 2 the further nodes
/// that complete them to 3, 6, 9, 10 or 27.
struct LocalNodes {
  explicit LocalNodes(ElementType element_type, int element_degree = 2);

  ElementType type;
  int degree;
  std::vector<CornerSet> sets;  ///< The corners in whose middle each node lies.
  std::vector<Point> positions; ///< On the unit simplex, square or cube.

  std::size_t size() const { return sets.size(); }
  bool is_simplex() const;

  struct Value {
    double value = 1;
    Point gradient{};
  };
  Value shape_function(std::size_t node, const Point &at) const;

  /// The nodes at the corners of each element of degree 1 that they cut this one into. `diagonal`
  /// picks which of a tetrahedron's three inner diagonals becomes an edge.
  std::vector<std::vector<Index>> children(std::size_t diagonal = 0) const;
};

} // namespace emi
