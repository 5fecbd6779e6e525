#pragma once

#include "voxel_stencil.h"

#include <emi/tissue/tissue.h>

namespace emi {

/// Voxels in a row along x. A voxel goes by the number of its lowest node.
struct VoxelRun {
  Index first, length;

  bool operator==(const VoxelRun &) const = default;
};

/// What cells that differ only by a shift have in common. Node numbers count from a cell's first.
struct CellShape {
  std::vector<VoxelRun> runs;
  std::vector<Index> nodes; ///< Ascending; one for each unknown.
  std::vector<std::uint8_t> occupancy;

  /// The position of one of its nodes among them.
  Index row_of(Index node) const;
};

/// A grid, with the unknowns of its cells.
struct GridCells {
  explicit GridCells(VoxelGrid voxels);

  const CellShape &shape_of(Index cell) const { return shapes[cells[cell].shape]; }
  /// The tissue's unknown of a cell at one of its nodes, and the other way round.
  Index unknown(Index cell, Index node) const {
    return cells[cell].first_unknown + shape_of(cell).row_of(node - first_node[cell]);
  }
  GridNode node(Index cell, Index unknown) const {
    return numbered_node(grid, first_node[cell] +
                                   shape_of(cell).nodes[unknown - cells[cell].first_unknown]);
  }

  std::vector<SparseMatrix> stiffness_matrices(const Conductivity &sigma, Stencil stencil) const;

  VoxelGrid grid;
  std::vector<CellShape> shapes;
  std::vector<Cell> cells;
  std::vector<Index> first_node; ///< Of each cell.
  std::size_t unknowns = 0;
};

/// In the original stencil: how many ways lead out of the cell from a node, or 0 if it is interior.
int outward_normals(unsigned occupancy);

} // namespace emi
