#pragma once

#include "constraints.h"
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
  Constraints constraints;
  /// On several ranks, the tissue's number for each of the constraints' unknowns, or no_index for
  /// one that only ghost leaves read. On one it is empty, since the two are numbered alike.
  std::vector<Index> joined_unknown;
  std::size_t tissue_size = 0;

  Index in_tissue(Index unknown) const {
    return joined_unknown.empty() || unknown == no_index ? unknown : joined_unknown[unknown];
  }
  /// From the tissue's unknowns. At a node of ghost leaves alone, the result has no meaning.
  std::vector<double> at_nodes(std::span<const double> potentials) const;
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
