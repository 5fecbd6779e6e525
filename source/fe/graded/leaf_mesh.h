#pragma once

#include "trees.h"

#include <emi/tissue/tissue.h>

namespace emi {

/// A forest's leaves as elements, in their order.
struct LeafMesh {
  TaggedMesh mesh;              ///< Conforming but for its hanging nodes.
  std::vector<Face> interfaces; ///< Of this rank's cells, as Topology lists them.
  std::vector<Index> fixed;     ///< Nodes where the bath is held; some occur more than once.
  /// A row for each node. That of a hanging node interpolates it from the corners of the larger
  /// element's edge or face, none of which hangs; the others are empty.
  Trace hanging;

  bool hangs(Index node) const { return hanging.start[node] != hanging.start[node + 1]; }
};

/// The leaves are those of grow_matched().
LeafMesh mesh_leaves(const Trees &trees, const Leaves &leaves);

/// The value at a point of each basis function of a quadrant, in VTK's order.
std::array<double, 8> shares_at(const Trees &trees, const Quadrant &quadrant,
                                const TreePoint &point);

} // namespace emi
