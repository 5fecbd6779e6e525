#pragma once

#include "ports.h"
#include "tile_kind.h"

#include <emi/tissue/network_bath.h>

namespace emi::network {

/// `cell_load` has the load of make_tile_kind() for each unknown that may be inner. Nothing if a
/// tile is in several pieces.
std::optional<std::vector<TileKind>> make_tile_kinds(const Tiles &tiles,
                                                     std::span<const float> cell_load);

/// This rank's tiles. Those of a common kind are lanes of a batch; any other is a batch of its own,
/// with its ports as the lanes.
class TileBatches {
public:
  /// Gives slots to their unknowns. `kinds` has those of each set in turn.
  TileBatches(std::initializer_list<const Tiles *> sets, std::vector<TileKind> kinds,
              std::span<Index> slot_of);

  const Ports &ports() const { return ports_; }
  Index centres() const { return centres_; }
  void get_stars(std::size_t batch, Stars &stars) const;

  /// r = -K u.
  void start_residual(const double *u, double *r) const;
  /// y = K x. Measures x at all ports.
  Measure apply(const float *x, float *y);
  /// For the currents leg · t: the domains' own responses z, times their legs, and the current into
  /// each centre. Measures t · z.
  Measure to_centres(const float *t, float *z, float *currents);
  /// Adds to z the potentials that the centres give, times the legs.
  void from_centres(const float *potentials, float *z) const;
  /// Adds to p at the inner ports what z at the others gives them.
  void extend(const float *z, float *p) const;
  /// The transpose of that: adds the currents at the inner ports to the others'.
  void fold(float *r) const;

private:
  struct Batch {
    Index kind, first_centre;
    std::uint16_t tiles;
    bool is_wide;
  };

  static std::size_t rows_of(const Batch &batch, std::size_t ports) {
    return batch.is_wide ? ports : (ports + lane_count - 1) / lane_count;
  }
  struct Rows {
    std::size_t first = 0, end = Ports::all_rows;
  };
  /// body(batch, its kind, x, y) has x as scratch, and returns the rows of y to add to the sum.
  template <typename T, typename Body>
  void add_to(T *sum, const Body &body) const;
  /// Calls body with each of these arrays, as one of lanes or of numbers.
  template <typename T, typename Body>
  static void as_ports(const Batch &batch, Lanes<T> *x, Lanes<T> *y, const Body &body);
  template <typename T>
  void multiply(const Batch &batch, Lanes<T> *x, Lanes<T> *y) const;

  std::vector<TileKind> kinds_;
  std::vector<Batch> batches_;
  Ports ports_{Ports::margin};
  Index centres_ = 0;
  Tally tally_{0};
};

} // namespace emi::network
