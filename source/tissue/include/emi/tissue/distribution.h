#pragma once

#include <emi/parallel/halo.h>
#include <emi/parallel/numbering.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// What makes a tissue one rank's share of a larger one.
///
/// Every rank lists all cells and all pockets, so that their indices mean the same everywhere. A
/// cell of another rank has a shape with no entries, and as unknowns only ghosts near the discs
/// that it shares with this rank's cells. The interface has the membranes and discs of this rank's
/// cells, so a disc between two ranks is on both. The bath's own unknowns come before its ghosts,
/// whose rows are empty.
///
/// A vector of potentials has current ghosts, and one of currents has zeros there: so their product
/// is the sum of the ranks' products. The bath's preconditioner takes the one and gives the other.
/// Space::locate() must be called by all ranks, and each gets some of the terms, or none.
struct Distribution {
  const Communicator &ranks;
  std::vector<int> cell_rank;
  std::size_t own_bath_unknowns = 0;
  /// In the tissue's numbering and in the bath's.
  Halo cell_halo, bath_halo;
  /// The unknowns' numberings leave the ghosts out.
  Numbering cell_unknowns, bath_unknowns, points, membrane_points;
};

inline const Communicator &ranks_of(const Tissue &tissue) {
  return tissue.distribution ? tissue.distribution->ranks : one_process();
}

inline bool owns_cell(const Tissue &tissue, std::size_t cell) {
  return !tissue.distribution ||
         tissue.distribution->cell_rank[cell] == tissue.distribution->ranks.rank();
}

/// One of the distribution's numberings, as Archive takes it: null on a single process.
inline const Numbering *order_of(const Tissue &tissue, Numbering Distribution::*numbering) {
  return tissue.distribution ? &(*tissue.distribution.*numbering) : nullptr;
}

/// Numbers entries that are sorted by cell, given each cell's count on the rank that owns it.
Numbering number_by_cell(const Communicator &ranks, std::span<const double> own_count);

/// Of the whole tissue, on any rank.
struct TissueCounts {
  std::size_t intracellular_unknowns = 0, bath_unknowns = 0, membrane_points = 0;
};
TissueCounts whole_counts(const Tissue &tissue);

} // namespace emi
