#include <emi/geometry/local_nodes.h>

#include "elements.h"

#include <emi/geometry/reference_element.h>

#include <algorithm>
#include <numeric>

namespace emi {

LocalNodes::LocalNodes(ElementType element_type, int element_degree)
    : type(element_type), degree(element_degree) {
  for (std::size_t k = 0; k < corner_count(type); ++k)
    sets.push_back(1U << k);
  if (degree == 2)
    sets.insert(sets.end(), further_nodes(type).begin(), further_nodes(type).end());
  for (const CornerSet set : sets)
    positions.push_back(middle_of(set, [&](std::size_t k) { return reference_corner(type, k); }));
}

bool LocalNodes::is_simplex() const {
  return emi::is_simplex(type);
}

LocalNodes::Value LocalNodes::shape_function(std::size_t node, const Point &at) const {
  if (degree == 1)
    return linear_shape(type, node, at);
  // A product of linear factors, each 1 at this node and 0 at some of the others.
  Value shape;
  const auto add_factors = [&](const Point &slope, double offset, bool only_below) {
    const double here = offset + dot(slope, at), own = offset + dot(slope, positions[node]);
    for (int k = 0; k <= degree; ++k) {
      const double other = static_cast<double>(k) / degree;
      if (other == own || (only_below && other > own))
        continue;
      const double factor = (here - other) / (own - other);
      shape.gradient = factor * shape.gradient + (shape.value / (own - other)) * slope;
      shape.value *= factor;
    }
  };
  Point falling{};
  for (int axis = 0; axis < dimension_of(type); ++axis) {
    Point slope{};
    slope[axis] = 1;
    falling[axis] = -1;
    add_factors(slope, 0, is_simplex());
  }
  if (is_simplex())
    add_factors(falling, 1, true);
  return shape;
}

std::vector<std::vector<Index>> LocalNodes::children(std::size_t diagonal) const {
  const std::size_t corners = corner_count(type);
  if (degree == 1) {
    std::vector<Index> itself(corners);
    std::iota(itself.begin(), itself.end(), 0);
    return {itself};
  }
  std::vector<std::vector<Index>> children(corners);
  for (std::size_t c = 0; c < corners; ++c)
    for (std::size_t k = 0; k < corners; ++k)
      children[c].push_back(static_cast<Index>(
          std::ranges::find(positions, 0.5 * (positions[c] + positions[k])) - positions.begin()));
  if (type == ElementType::triangle)
    children.push_back({3, 4, 5});
  if (type == ElementType::tetrahedron) {
    // Each diagonal, and then the ring of nodes about it.
    constexpr Index octahedra[3][6] = {{4, 9, 5, 6, 7, 8}, {5, 7, 6, 4, 8, 9}, {6, 8, 4, 5, 9, 7}};
    const Index *nodes = octahedra[diagonal];
    for (std::size_t k = 0; k < 4; ++k)
      children.push_back({nodes[0], nodes[1], nodes[2 + k], nodes[2 + (k + 1) % 4]});
  }
  return children;
}

} // namespace emi
