#pragma once

#include <emi/geometry/mesh.h>
#include <emi/parallel/communicator.h>

namespace emi {

/// A rank's elements at the nodes where ranks meet: its own and their ghosts. They are triangles,
/// tetrahedra or hexahedra.
struct Border {
  ElementType type = ElementType::tetrahedron;
  std::vector<Point> nodes;
  std::vector<Index> corners; ///< In deal.II's order.
  std::vector<int> owner;
  std::vector<Index> number; ///< The same on each rank that has the element.
};

struct BorderNumbers {
  std::vector<Index> of_node;
  std::size_t owned = 0; ///< Each rank owns a stretch of the numbers, after the rank before it.
};

/// Joins the borders of all ranks into a distributed triangulation, and numbers its nodes.
BorderNumbers number_border(const Communicator &ranks, const Border &border);

} // namespace emi
