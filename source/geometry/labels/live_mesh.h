#pragma once

#include "builders/space.h"

#include <emi/geometry/mesh.h>

namespace emi::labels {

/// Tetrahedra that fill a box. Each change keeps them conforming.
class LiveMesh {
public:
  using Element = std::array<Index, 4>;
  /// A triangle between unlike domains, anticlockwise seen from the lower one.
  struct Wall {
    std::array<Index, 3> nodes;
    Index cell, other;
  };

  std::vector<Point> nodes;
  /// For each node, bits 2a and 2a + 1 say that it lies on a face of the box across axis a.
  std::vector<std::uint8_t> box_faces;
  std::vector<std::vector<Index>> stars; ///< The elements at each node.
  std::vector<Element> elements;         ///< Positive.
  std::vector<Index> domain;             ///< no_index for an element that is gone.

  Index add_node(const Point &p, std::uint8_t faces);
  void add_element(const Element &element, Index its_domain);

  bool has(Index element, Index node) const {
    const Element &c = elements[element];
    return c[0] == node || c[1] == node || c[2] == node || c[3] == node;
  }
  double length(Index a, Index b) const { return norm(nodes[a] - nodes[b]); }
  Point centre(Index element) const;
  /// With `node`, if the element has it, at `p`.
  double volume(Index element, Index node = no_index, const Point &p = {}) const;
  /// The volume over that of a regular tetrahedron with the same mean square edge.
  double quality(Index element, Index node = no_index, const Point &p = {}) const;
  double least_quality(Index node) const;
  /// Whether `from` stays on the faces of the box as it slides towards `to`.
  bool may_slide(Index from, Index to) const { return (box_faces[from] & ~box_faces[to]) == 0; }
  /// The part of a step that keeps a node on its faces of the box.
  Point along_box(Index node, Point step) const {
    for (int a = 0; a < 3; ++a)
      if ((box_faces[node] >> 2 * a & 3) != 0)
        step[a] = 0;
    return step;
  }
  /// Whether all elements at a node are in one domain.
  bool is_inner(Index node) const;
  /// Each starts with the node.
  void find_walls(Index node, std::vector<Wall> &walls) const;
  Point area_vector(const Wall &wall) const {
    return builders::area_vector(
        {nodes[wall.nodes[0]], nodes[wall.nodes[1]], nodes[wall.nodes[2]]});
  }

  /// Unless that leaves an element with a quality below `floor`. Returns whether it did.
  bool try_move(Index node, const Point &p, double floor);
  /// Puts a node on an edge, this share of the way from a to b.
  Index split(Index a, Index b, double share);
  /// Drops `from` and the elements around its edge to `to`.
  void collapse(Index from, Index to);

  /// Leaves this mesh empty.
  TaggedMesh release();
};

inline constexpr std::array<std::array<int, 2>, 6> edges{
    {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}}};

} // namespace emi::labels
