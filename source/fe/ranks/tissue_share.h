#pragma once

#include "bath/shared_bath.h"
#include "scatter.h"

namespace emi {

/// The drawn pieces of each Region.
using Drawing = std::array<std::vector<Piece>, 3>;

/// What one rank gets of a tissue that the first has built whole, as Distribution describes it.
struct TissueShare {
  Tissue tissue; ///< With its cells and its interface alone.
  BathShare bath;
  Drawing drawing;
  std::vector<int> cell_rank;
  /// The whole tissue's number for each of this share's unknowns and interface points.
  std::vector<Index> unknowns, points;
  std::vector<int> owner; ///< Of each of its unknowns.
  /// Of the whole tissue.
  TissueCounts counts;
  std::size_t all_points = 0;

  void transfer(const Channel &channel);
};

/// Cuts a whole tissue into shares. It asks nothing of the method but what the tissue holds.
class TissueDealer {
public:
  /// The tissue must outlive it.
  TissueDealer(const Tissue &whole, int ranks);

  TissueShare share(int rank) const;

private:
  void choose_owners(int ranks);
  void take_interface(int rank, TissueShare &share) const;
  Drawing drawing_of(int rank) const;
  /// Lists the share's unknowns, and returns their numbers in it, by those in the whole.
  std::vector<Index> number_unknowns(int rank, TissueShare &share) const;
  void take_cells(int rank, TissueShare &share) const;
  BathShare bath_of(int rank, const TissueShare &share, std::span<const Index> local) const;

  const Tissue &whole_;
  std::size_t first_in_bath_;
  SparseMatrix bath_matrix_;
  Drawing drawing_;
  std::vector<int> cell_rank_;
  std::vector<int> owner_; ///< Of each unknown.
};

} // namespace emi
