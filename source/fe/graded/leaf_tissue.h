#pragma once

#include "keys.h"
#include "leaf_partition.h"

#include <emi/tissue/adaptive_mesh.h>

namespace emi {

/// How a tissue's unknowns lie on the leaves of its forest.
struct LeafBasis : PartitionedLeaves {
  Halo halo;                 ///< Of the leaves.
  std::vector<Index> domain; ///< Of each leaf.
  /// Of each leaf, in VTK's order. A node is counted for each domain that touches it.
  std::vector<Index> corners;
  std::vector<Point> position; ///< Of each node.
  /// From the unknowns to the nodes. A node of ghost leaves alone may have an empty row.
  SparseMatrix prolongation;
};

struct LeafTissue {
  Tissue tissue;
  LeafBasis basis;
  std::size_t hanging_nodes = 0; ///< This rank's.
};

/// The leaves are those of grow_matched().
LeafTissue discretise_leaves(const Trees &trees, PartitionedLeaves partitioned,
                             const Medium &medium, const ElementSettings &settings,
                             const Place &place, Log &log);

/// Evaluates the old tissue's functions at the new one's unknowns and points, on whichever rank has
/// the old leaf there.
TissueMap map_tissue(const Trees &trees, const LeafBasis &old_basis, const Interface &old_interface,
                     const LeafBasis &basis, const Interface &interface);

} // namespace emi
