#pragma once

#include <emi/tissue/network.h>

namespace emi::test {

/// A block of brick cells of 96 x 18 x 18 µm, each in a box of bath. Cells and tiles are condensed
/// from a few voxels.
struct BlockPlan {
  std::array<int, 3> tiles{3, 2, 2};
  std::array<int, 3> cells_in_tile{1, 1, 1};
  int segments = 2; ///< Patches along a cell and its box: 1, 2, 4 or 8.
  bool has_moments = true;
  double sigma_i = 8, sigma_e = 20;
  /// Bit 2 · axis fixes the low side, and the next bit the high side.
  unsigned fixed_sides = 0b1111;
  int wall = 0;               ///< If positive, the bath is cut before this layer of tiles along x.
  int enclosed_every = 0;     ///< If positive, every so many cells one has no membrane.
  bool has_inner_row = false; ///< Whether a shape has a row that is at no interface point.
  int large_every = 0;        ///< If positive, every so many cells one has some 60 of those rows.
  Index tail_rows = 0;        ///< Of a cable that hangs on the first cell, as on a neuron.
  unsigned unlike_seed = 0;   ///< If not 0, no two cells or tiles are equal.
};

Network block_network(const BlockPlan &plan);

/// One rank's share. Tiles and cells are dealt out in runs of unequal lengths, so that membranes
/// too lie between ranks.
Network share_of(const Network &whole, const Communicator &ranks);

} // namespace emi::test
