#pragma once

#include "hybrid_system.h"

namespace emi::network {

/// The network of the stars' centres, once their ports are eliminated. It is made for the legs that
/// the cells have at the time. All ranks must make the same calls.
class CentreRows {
public:
  /// A port at one of the `anchors` leaks to the ground.
  CentreRows(const HybridSystem &system, std::span<const Index> anchors);

  /// For each slot, one over the sum of its legs; or 0 if it is fixed.
  void get_scale(std::span<float> scale) const;

  /// Flags for the centres of tiles and of cells. Each rank numbers its tiles' first.
  enum Family { tiles = 1, cells = 2, both = 3 };
  /// This rank's rows, with the columns in the order of all ranks' centres of those families. In
  /// the rows of the tiles alone, the cells hang loose; in those of the cells, the bath is
  /// grounded.
  SparseMatrix matrix(Family rows, Family columns) const;

  /// The conductance of each anchor's leak.
  std::vector<double> leaks;
  /// Over all ranks: the sum of the conductances between two tiles, and between two cells.
  double between_tiles = 0, between_cells = 0;
  /// The largest ratio, in any cell, of the conductance to other cells to that to the bath.
  double largest_spread = 0;

private:
  enum class Role : std::uint8_t { free, fixed, anchor };
  struct Link;

  template <typename Visit>
  void for_blocks(Family family, const Visit &visit) const;
  Link link_of(const Leg &leg) const;
  void measure();

  bool leaks_at(const Leg &leg, bool is_cell) const;
  std::size_t anchor_at(const Leg &leg) const;

  const HybridSystem &system_;
  std::span<const Index> anchors_;
  std::vector<std::size_t> first_, first_of_tiles_; ///< Each rank's centre, and the end.
  /// For each slot: the sum of its legs, and of one more than the numbers of their centres.
  Buffer<double> total_, names_;
  std::vector<Role> role_;
};

} // namespace emi::network
