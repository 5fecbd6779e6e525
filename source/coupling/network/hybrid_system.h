#pragma once

#include "cell_batches.h"
#include "tile_batches.h"

#include <emi/parallel/archive.h>
#include <emi/parallel/loops.h>

namespace emi::network {

/// Calls body(x[k], y[k], ...) for each slot, on all threads.
template <typename Body, typename... T>
void for_slots(std::size_t size, const Body &body, T *...vectors) {
  for_chunks(size, [&](std::size_t begin, std::size_t end) {
    [&](const Body local, auto *...data) {
#pragma omp simd
      for (std::size_t k = begin; k < end; ++k)
        local(data[k]...);
    }(body, vectors...);
  });
}

/// What the solver makes of each shape of cell and each kind of tile.
struct Kinds {
  std::vector<CellKind> cells;
  Tiles large_cells;
  std::vector<TileKind> tiles; ///< The bath's, and then the large cells'.
};

/// Nothing, on all ranks, if some cell or tile does not suit the solver.
std::optional<Kinds> make_kinds(const Tissue &tissue);

/// A step's problem with the small cells' own unknowns eliminated. What is left are the bath's
/// unknowns and one for each disc, and each of those joins two domains, cells or tiles.
class HybridSystem {
public:
  HybridSystem(const Tissue &tissue, Kinds kinds);

  const Tissue &tissue;
  const NetworkBath &bath;
  const Communicator &ranks;
  bool has_large_cells; ///< On any rank.
  /// Of each of the bath's unknowns, each disc point, and each row of a large cell.
  std::vector<Index> slot;
  TileBatches tiles;
  CellBatches cells;
  /// Of a vector, and of the cells' potentials.
  Halo halo, cell_halo;

  std::size_t size() const { return cells.ports().end_slot() + Ports::margin; }
  Index disc_slot(std::size_t point) const {
    return slot[bath.size + point - tissue.interface.membrane_points];
  }
  /// Of one of the tissue's intracellular unknowns, among the cells' potentials.
  std::size_t place(Index unknown) const;

  /// The slot of the potential at a place, if that is in a large cell; else no_index.
  Index large_slot(std::size_t place) const {
    const std::size_t k = place - cells.first_large_place();
    return k < large_slots().size() ? large_slots()[k] : no_index;
  }

  /// Completes a vector of which each rank has summed its own domains' part.
  template <typename T>
  void add_up(T *x) const {
    halo.collect_ghosts(x);
    halo.update_ghosts(x);
  }

  /// The potential at one of the bath's unknowns.
  double in_bath(const double *u, std::size_t unknown) const {
    const Index moment = bath.tiles.moment[unknown];
    return u[slot[unknown]] + (moment > 0 ? u[slot[unknown - moment]] : 0);
  }
  void get_potentials(const double *u, std::span<double> all) const;
  void set_potentials(std::span<const double> all, double *u);
  /// Also brings the potentials of large cells and of ghosts up to date.
  void get_jumps(const double *u, std::span<double> jump);

  /// Saves or loads a vector in an order that any number of ranks can read.
  template <typename T>
  void transfer(Archive &archive, const std::string &name, Buffer<T> &x) const;

private:
  void find_ghosts();
  std::span<const Index> large_slots() const {
    return std::span(slot).subspan(bath.size + tissue.interface.neighbour.size());
  }

  /// For each interface point: the place of its inner side, and the slot or place of its outer.
  Buffer<std::array<Index, 2>> sides_;
};

} // namespace emi::network
