#pragma once

#include "panels.h"

#include <emi/linear/sparse_matrix.h>

#include <optional>

namespace emi::network {

/// A tile's matrix in the solver's unknowns, where a moment stands alone, without its patch's mean;
/// and the stars that stand for it. The means come first, and of those the `inner` ones: ports on
/// membranes, which the preconditioner eliminates exactly.
struct TileKind {
  std::size_t ports = 0, means = 0, inner = 0, stars = 0;
  std::vector<Index> row; ///< Of each port, in the matrix that was given.
  Panels<float> singles;
  Panels<double> doubles;

  std::vector<float> leg;
  std::vector<Index> star;    ///< Of each port; no_index for a moment.
  std::vector<double> braces; ///< Between the centres, as in to_conductances().
  /// For each centre in turn, the potentials that it gives the ports, times their legs; and the
  /// transpose.
  Panels<float> reach, collection;
  /// Takes the currents leg · t to the potentials that they add to those, times the legs.
  Panels<float> response;
  /// From all ports to what the others give the inner ones, and its transpose.
  Panels<float> extension, folding;
};

/// mean_of[i] is the row of the mean of row i's patch. load[i] is the most that a cell conducts at
/// that row, and negative at a face. Nothing if the tile is in several pieces.
std::optional<TileKind> make_tile_kind(const SparseMatrix &matrix, std::span<const Index> mean_of,
                                       std::span<const float> load);

} // namespace emi::network
