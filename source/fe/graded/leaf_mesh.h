#pragma once

#include "fitted/divided_mesh.h"
#include "trees.h"

#include <emi/tissue/tissue.h>

namespace emi {

/// A forest's leaves as elements, in their order.
struct LeafMesh {
  DividedMesh divided; ///< Not yet cut into domains. It is conforming but for its hanging nodes.
  /// A row for each node. That of a hanging node interpolates it from the corners of the larger
  /// element's edge or face, none of which hangs; the others are empty.
  Trace hanging;
};

/// The leaves are those of grow_matched().
LeafMesh mesh_leaves(const Trees &trees, const Leaves &leaves);

/// The value at a point of each basis function of a quadrant, in VTK's order.
std::array<double, 8> shares_at(const Trees &trees, const Quadrant &quadrant,
                                const TreePoint &point);

} // namespace emi
