#pragma once

#include "ports.h"

#include <emi/base/buffer.h>
#include <emi/coupling/coupling.h>
#include <emi/tissue/network_bath.h>

namespace emi::network {

/// A shape's resistances, as in dense.h, and those of the legs of one star that stands for it.
struct CellKind {
  std::vector<double> resistance, leg_resistance;

  /// A large cell is too costly to eliminate in each step. It keeps its rows as unknowns, as a tile
  /// does, and the law at each of its ports becomes a little cell of two.
  bool is_large = false;
};

/// Nothing if a cell of this rank is in several pieces, or too large to be treated as dense.
std::optional<std::vector<CellKind>> make_cell_kinds(const Tissue &tissue);

/// The large cells as tiles. Their unknowns follow the bath's and the discs', cell by cell.
Tiles find_large_cells(const Tissue &tissue, std::span<const CellKind> kinds);

/// For each of the bath's unknowns, the most that a cell conducts there; or -1 if none is there.
std::vector<float> find_cell_loads(const Tissue &tissue, std::span<const CellKind> kinds);

/// This rank's cells, as lanes. The solver's unknowns lie outside them: the bath's at a membrane,
/// and the mean of the two potentials at a disc. In series with its membranes and half of each
/// disc, a cell is a small network between those, which each step finds anew for its own weights.
///
/// Each pass follows that of the tiles, and adds to it.
class CellBatches {
public:
  /// `slot_of` has the bath's unknowns, the discs and the large cells' rows. `first_centre` follows
  /// the tiles'.
  CellBatches(const Tissue &tissue, std::vector<CellKind> kinds, std::span<Index> slot_of,
              Index first_slot, Index first_centre);

  const Ports &ports() const { return ports_; }
  Index centres() const { return static_cast<Index>(cells_); }
  void set_legs(const std::function<double(std::size_t)> &weight);
  void get_stars(std::size_t batch, Stars &stars) const;

  /// The potential at each port, and after those at each row of a large cell or a ghost.
  Buffer<double> potential;
  /// Where that has one of the tissue's intracellular unknowns.
  std::size_t place(std::size_t cell, std::size_t row) const {
    return first_place_[cell] + row * (first_place_[cell] < own_places_ ? lane_count : 1);
  }

  /// The large cells' unknowns have their places in turn from here.
  std::size_t first_large_place() const { return own_places_; }

  /// A current into the port at a place.
  using Injection = std::pair<std::size_t, double>;
  /// Takes up a step's weights, sets `potential` from u, and adds to r the currents that leave the
  /// cells. `injected` is sorted. Returns the largest |u| at a membrane.
  double add_residual(const StepProblem &problem, std::span<const Injection> injected,
                      const double *u, double *r);
  /// Lets `potential` follow a change of u since then.
  void follow(const float *change);

  /// As in TileBatches. apply() measures the potentials inside the cells.
  Measure apply(const float *x, float *y);
  Measure to_centres(const float *t, float *z, float *currents);
  void from_centres(const float *potentials, float *z) const;

private:
  struct Batch {
    std::size_t rows, first_row, first_pair;
    /// Of its table, which batches of the same shapes share.
    std::size_t resistances, leg_resistances;
  };
  struct Scratch;

  /// Lays out batches for these kinds, and returns the place of the first row of each.
  std::vector<Index> place_lanes(std::span<const CellKind> kinds, std::span<const Index> kind_of);
  std::size_t lanes_of(std::size_t batch) const {
    return std::min(lane_count, cells_ - batch * lane_count);
  }
  Floats solve(std::size_t batch, const StepProblem &problem, std::span<const Injection> injected,
               Scratch &scratch);
  /// The currents y into the cells, for the potentials x outside them.
  void conduct(std::size_t batch, const Floats *x, Floats *y) const;

  std::size_t cells_ = 0, own_places_ = 0, membrane_points_;
  Index first_centre_;
  std::vector<Batch> batches_;
  std::vector<Index> first_place_; ///< Of each of the tissue's cells.
  Ports ports_;
  std::vector<Doubles> table_;

  /// For each port: its interface point, and four times the share of that point's jump that is the
  /// cell's, with its sign. A row that is no port has a share of 0.
  Buffer<Index> point_;
  Buffer<std::int8_t> quarters_;
  Buffer<Floats> series_resistance_, leg_;
  Buffer<Floats> conductance_; ///< Between each two ports.
  Tally tally_{0};
};

} // namespace emi::network
