// Eliminating the ports of a network of stars leaves the network of their centres, so its inverse
// is D⁻¹ + P C⁻¹ Pᵀ: D sums the legs at each port, P averages the two centres by their legs, and C
// is the centres' matrix, which gets one cycle of multigrid. Each star is close to its own domain,
// so the iterations do not grow with the tissue. A tile improves on its part of D⁻¹ and of P: see
// tile_kind.cc.
//
// Where the bath conducts far better than the discs, C splits further. A cell's centre is then the
// mean of the bath around it plus a v, and the two barely act on each other: the bath's cycle
// serves every step length, and at short steps the cells need no more than their diagonal.

#include "star_preconditioner.h"

#include "centre_rows.h"
#include "system.h"

#include <emi/base/timer.h>

#include <map>
#include <numeric>

namespace emi::network {
namespace {

/// Multigrid factorises this many rows whole, so nothing is gained by splitting them.
constexpr double most_direct_rows = 4000;
/// For a split: the most that the discs may conduct, as a share of what the tiles' faces do.
constexpr double strongest_discs = 0.05;
/// Up to this spread of a cell's current to its neighbours, its diagonal is enough.
constexpr double widest_local_spread = 1.5;

/// Compressed rows in single precision.
class ShortRows {
public:
  explicit ShortRows(const SparseMatrix &a)
      : start_(a.start.begin(), a.start.end()), column_(a.column),
        value_(a.value.begin(), a.value.end()) {}

  /// Calls finish(row, its product with x) on all threads.
  template <typename Finish>
  void multiply(const float *x, const Finish &finish) const {
    for_chunks(start_.size() - 1, [&](std::size_t begin, std::size_t end) {
      for (std::size_t row = begin; row < end; ++row) {
        float total = 0;
        for (Index k = start_[row]; k < start_[row + 1]; ++k)
          total += value_[k] * x[column_[k]];
        finish(row, total);
      }
    });
  }

private:
  std::vector<Index> start_, column_;
  std::vector<float> value_;
};

class Diagonal final : public Preconditioner {
public:
  Diagonal(const SparseMatrix &rows, std::size_t first) : inverse_(rows.rows()) {
    for_chunks(rows.rows(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t row = begin; row < end; ++row)
        for (std::size_t k = rows.start[row]; k < rows.start[row + 1]; ++k)
          if (rows.column[k] == first + row)
            inverse_[row] = static_cast<float>(1 / rows.value[k]);
    });
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    for_chunks(inverse_.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k)
        z[k] = inverse_[k] * r[k];
    });
  }

private:
  Buffer<float> inverse_;
};

/// The centres' inverse in the potentials of the bath and the cells' v, each on its own.
class SplitCentres final : public Preconditioner {
public:
  /// `membranes` has the rows of the cells and the columns of the tiles.
  SplitCentres(const HybridSystem &system, SparseMatrix membranes, Preconditioner &bath,
               std::unique_ptr<Preconditioner> cells)
      : tiles_(system.tiles.centres()), halo_(to_means(system.ranks, membranes)),
        around_(membranes), spread_(transposed(membranes)), currents_(membranes.columns),
        potentials_(membranes.columns > tiles_ ? membranes.columns : 0), bath_(bath),
        cells_(std::move(cells)) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    spread_.multiply(r.data() + tiles_, [&](std::size_t row, float current) {
      currents_[row] = current + (row < tiles_ ? r[row] : 0);
    });
    halo_.collect_ghosts(currents_.data());
    float *potentials = potentials_.empty() ? z.data() : potentials_.data();
    bath_.apply({currents_.data(), tiles_}, {potentials, tiles_});
    halo_.update_ghosts(potentials);
    if (potentials != z.data())
      std::copy_n(potentials, tiles_, z.data());
    cells_->apply(r.subspan(tiles_), z.subspan(tiles_));
    around_.multiply(potentials,
                     [to = z.data() + tiles_](std::size_t row, float mean) { to[row] += mean; });
  }

private:
  /// Scales each row to a sum of 1, and numbers the columns as this rank's centres and then ghosts.
  Halo to_means(const Communicator &ranks, SparseMatrix &a) const {
    for_chunks(a.rows(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t row = begin; row < end; ++row) {
        const std::span values(a.value.data() + a.start[row], a.value.data() + a.start[row + 1]);
        const double total = std::reduce(values.begin(), values.end());
        for (double &value : values)
          value = total != 0 ? value / total : 0;
      }
    });
    if (ranks.size() == 1)
      return {};
    const std::vector<std::size_t> first = ranks.offsets(tiles_);
    std::map<Index, Index> ghost_of;
    std::vector<Halo::Ghost> ghosts;
    for (Index &column : a.column) {
      const auto owner = std::ranges::upper_bound(first, column) - first.begin() - 1;
      const auto name = static_cast<Index>(column - first[owner]);
      if (owner == ranks.rank()) {
        column = name;
        continue;
      }
      const auto [found, is_new] = ghost_of.try_emplace(column, tiles_ + ghosts.size());
      if (is_new)
        ghosts.push_back({found->second, static_cast<int>(owner), name});
      column = found->second;
    }
    a.columns = tiles_ + ghosts.size();
    return {ranks, ghosts};
  }

  std::size_t tiles_;
  Halo halo_;
  ShortRows around_, spread_;
  Buffer<float> currents_;
  Buffer<float> potentials_; ///< Of the tiles' centres, if there are ghosts among them.
  Preconditioner &bath_;
  std::unique_ptr<Preconditioner> cells_;
};

} // namespace

StarPreconditioner::StarPreconditioner(HybridSystem &system, const Islands &islands,
                                       Statistics &statistics)
    : system_(system), islands_(islands), statistics_(statistics), scale_(system.size()),
      currents_(system.tiles.centres() + system.cells.centres()), potentials_(currents_.size()) {
  // All ranks must keep the same entries. Each is quick to make again.
  constexpr double bytes_per_centre = 100, most_bytes = 256e6;
  cache_.budget = system.ranks.min(std::min(cache_.budget, most_bytes));
  cache_.bytes = system.ranks.max(bytes_per_centre * static_cast<double>(currents_.size()));
}

void StarPreconditioner::prepare(const StepProblem &problem) {
  if (key_ == problem.typical_key)
    return;
  const ScopedTimer timer(statistics_.bath_seconds);
  key_.reset();
  system_.cells.set_legs(typical_weights(problem));
  std::optional<CentreRows> network(std::in_place, system_, islands_.anchors);
  network->get_scale(scale_);
  leaks_ = network->leaks;
  const auto make = [&](const auto *) -> std::unique_ptr<Preconditioner> {
    const Communicator &ranks = system_.ranks;
    const NetworkBath &bath = system_.bath;
    if (!islands_.does_bath_hold_all || system_.has_large_cells ||
        ranks.sum(static_cast<double>(currents_.size())) <= most_direct_rows ||
        network->between_cells > strongest_discs * network->between_tiles) {
      SparseMatrix all = network->matrix(CentreRows::both, CentreRows::both);
      network.reset();
      return bath.cycle_for(std::move(all));
    }
    if (!bath_cycle_)
      bath_cycle_ = bath.cycle_for(network->matrix(CentreRows::tiles, CentreRows::tiles));
    SparseMatrix rows = network->matrix(CentreRows::cells, CentreRows::cells);
    std::unique_ptr<Preconditioner> cells;
    if (network->largest_spread > widest_local_spread)
      cells = bath.cycle_for(std::move(rows));
    else
      cells = std::make_unique<Diagonal>(rows, ranks.offsets(rows.rows())[ranks.rank()]);
    return std::make_unique<SplitCentres>(system_,
                                          network->matrix(CentreRows::cells, CentreRows::tiles),
                                          *bath_cycle_, std::move(cells));
  };
  centres_ = cache_.get(problem.typical_key, make).get();
  key_ = problem.typical_key;
}

double StarPreconditioner::solve_centres(float *t, float *z) {
  const ScopedTimer timer(statistics_.bath_seconds);
  ++statistics_.bath_iterations;
  system_.halo.update_ghosts(t);
  double energy = system_.tiles.to_centres(t, z, currents_.data()).energy;
  energy += system_.cells.to_centres(t, z, currents_.data()).energy;
  centres_->apply(currents_, potentials_);
  energy += sum_chunks(currents_.size(), [&](std::size_t begin, std::size_t end) {
    Floats total = 0;
    for (std::size_t k = begin; k < end; k += lane_count)
      total += Floats::load(&currents_[k], first_lanes(end - k)) *
               Floats::load(&potentials_[k], first_lanes(end - k));
    return static_cast<double>(sum_of(total));
  });
  return system_.ranks.sum(energy);
}

void StarPreconditioner::set_direction(float *z, float beta, float *p) {
  const ScopedTimer timer(statistics_.bath_seconds);
  system_.tiles.from_centres(potentials_.data(), z);
  system_.cells.from_centres(potentials_.data(), z);
  system_.add_up(z);
  for_slots(
      scale_.size(),
      [beta](float &direction, float &sum, float scale) {
        sum *= scale;
        direction = sum + (beta != 0 ? beta * direction : 0);
      },
      p, z, scale());
  system_.tiles.extend(z, p);
  system_.halo.update_ghosts(p);
}

void StarPreconditioner::fold(float *r) const {
  const ScopedTimer timer(statistics_.bath_seconds);
  system_.halo.collect_ghosts(r);
  system_.tiles.fold(r);
  system_.halo.collect_ghosts(r);
}

} // namespace emi::network
