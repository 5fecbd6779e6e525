#pragma once

#include <emi/linear/halo_multigrid.h>
#include <emi/parallel/communicator.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// A tissue of small matrices, or one rank's share of it: each cell, and each tile of the bath,
/// relates the potentials at a few ports to the currents through them.
///
/// Every matrix is symmetric and positive semi-definite, with rows that sum to zero, and other
/// entries of either sign. A tile's is dense and has only the constants in its null space.
struct Network {
  int dimension = 3;

  std::vector<SparseMatrix> shapes;
  /// All cells, on every rank, without their first_unknown. Another rank's has the shape no_index.
  std::vector<Cell> cells;
  std::vector<int> cell_rank; ///< Empty on a single process.

  /// This rank's tiles, in an order that keeps neighbours near. Equal tiles are of one kind.
  std::vector<SparseMatrix> kinds;
  std::vector<Index> tile_kind;
  /// For each tile in turn, the bath's unknown at each row of its kind.
  std::vector<Index> tile_unknowns;

  /// An unknown of the bath that this rank's tiles or membranes have. One on a membrane or a fixed
  /// face is in one tile, and any other in two.
  struct BathUnknown {
    /// The same on any number of ranks; ascending. Read only if there are several.
    std::uint64_t name = 0;
    int owner = 0; ///< A rank that has one of its tiles.
    /// A patch between two tiles may have several unknowns, next to each other. The first is its
    /// mean potential, and each further one is that plus a moment, which is small in a smooth
    /// field. This counts from the first. All have one owner, and each tile has all or none.
    Index moment = 0;
  };
  std::vector<BathUnknown> bath;
  /// As in Bath; those of this rank's tiles.
  std::vector<Index> fixed;
  std::vector<Point> fixed_position;
  /// For each kind, the weights that take its ports' potentials to the integral of u_e over it.
  std::vector<std::vector<double>> kind_volumes;

  /// The membranes and discs of this rank's cells. Both traces are plain indices: `inner` is a row
  /// of the cell's shape, and `outer` is one of `bath`, or a row of the neighbour's shape. No two
  /// points share an unknown.
  Interface interface;

  /// For several ranks. Without it, each of them gathers the whole of a coarse matrix.
  CycleOfRows multigrid;
};

struct JoinedNetwork {
  Tissue tissue; ///< Without a space.
  /// The tissue's number for each of Network::bath. Row i of a cell that this rank owns is its
  /// first_unknown + i.
  std::vector<Index> bath_unknown;
};

/// All ranks must call it.
JoinedNetwork join_network(const Communicator &ranks, Network network);

} // namespace emi
