#pragma once

#include "contacts.h"
#include "jumps.h"
#include <emi/base/largest.h>

#include <emi/coupling/coupling.h>
#include <emi/linear/batch.h>
#include <emi/parallel/archive.h>

namespace emi {

/// The largest magnitudes, over the interface, of a vector's jump and of its value in the bath.
struct Extent {
  double jump = 0, bath = 0;
};

/// The operator of a step's linear problem, A = K + Jᵀ W J, over the solver's vectors. Rows of
/// fixed unknowns are zero.
class System {
public:
  System(const Tissue &tissue, Layout layout, Statistics &statistics);

  const Tissue &tissue;
  const Layout layout;
  const Jumps jumps;
  const Contacts contacts;
  Statistics &statistics;
  const Communicator &ranks;
  /// Of the two parts of a vector; empty on a single process.
  Halo cell_halo, bath_halo;
  /// Scratch: a current at each interface point.
  Buffer<double> current;

  template <typename T>
  Vector<T> make_vector() const {
    return {Buffer<T>(layout.size), Buffer<T>(tissue.bath->size)};
  }

  /// r = b - A x, computed in double precision and then rounded. Returns the extent of x.
  Extent residual(const StepProblem &problem, const Vector<double> &x, Vector<float> &r);
  /// The bath's part of the last residual, before rounding.
  std::span<double> bath_residual() { return bath_residual_; }
  /// The same memory as a bath vector in single precision, free until the next residual.
  std::span<float> bath_scratch() {
    return {reinterpret_cast<float *>(bath_residual_.data()), bath_residual_.size()};
  }

  /// y = A x. Returns the extent of x.
  Extent apply(std::span<const double> weight, const Vector<float> &x, Vector<float> &y);

  /// a · b and a · c over all ranks. Either a holds potentials and the others currents, or the
  /// reverse.
  std::array<double, 2> dots(const Vector<float> &a, const Vector<float> &b,
                             const Vector<float> &c) const;

  template <typename T>
  void clear_fixed(std::span<T> bath) const {
    const std::vector<Index> &fixed = tissue.bath->fixed;
    for_chunks(fixed.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k)
        bath[fixed[k]] = 0;
    });
  }

  /// Calls visit(p, jump) at every interface point, on all threads, and returns the extent of x.
  template <typename T, typename Visit>
  Extent for_jumps(const Vector<T> &x, const Visit &visit) const {
    const auto chunk = [&](std::size_t begin, std::size_t end) {
      Largest jump, bath;
      const std::size_t middle = std::clamp(jumps.membrane_points, begin, end);
      const auto at_any = [&](std::size_t p, T inside, T outside) {
        jump.meet(static_cast<float>(inside - outside));
        visit(p, inside - outside);
      };
      jumps.for_points(begin, middle, x, [&](std::size_t p, T inside, T outside) {
        bath.meet(static_cast<float>(outside));
        at_any(p, inside, outside);
      });
      jumps.for_points(middle, end, x, at_any);
      return Extent{jump.value(), bath.value()};
    };
    const Extent own =
        reduce_chunks(jumps.points, Extent{}, chunk, [](const Extent &a, const Extent &b) {
          return Extent{std::max(a.jump, b.jump), std::max(a.bath, b.bath)};
        });
    double largest[] = {own.jump, own.bath};
    ranks.reduce(largest, Communicator::Operation::max);
    return {largest[0], largest[1]};
  }

  /// Saves or loads a vector, with the cells in the tissue's order whatever the layout.
  template <typename T>
  void transfer(Archive &archive, const std::string &name, Vector<T> &x) const {
    Buffer<T> ordered(tissue.intracellular_unknowns());
    if (!archive.is_loading())
      for_cell_unknowns(
          [&](std::size_t unknown, std::size_t slot) { ordered[unknown] = x.cells[slot]; });
    archive.array(name + "/cells", ordered, order_of(tissue, &Distribution::cell_unknowns));
    archive.array(name + "/bath", x.bath, order_of(tissue, &Distribution::bath_unknowns));
    if (!archive.is_loading())
      return;
    for_cell_unknowns(
        [&](std::size_t unknown, std::size_t slot) { x.cells[slot] = ordered[unknown]; });
    cell_halo.update_ghosts(x.cells.data());
    bath_halo.update_ghosts(x.bath.data());
  }

  /// Calls visit(the tissue's number, slot) for each intracellular unknown, on all threads.
  template <typename Visit>
  void for_cell_unknowns(const Visit &visit) const {
    layout.for_batches([&](std::size_t k) {
      const Batch &batch = layout.batches[k];
      for (std::size_t lane = 0; lane < batch.cells.size(); ++lane) {
        const std::size_t first = tissue.cells[batch.cells[lane]].first_unknown;
        for (std::size_t i = 0; i < batch.rows; ++i)
          visit(first + i, batch.offset + i * batch.width + lane);
      }
    });
  }

  /// The part of a vector (0 for the cells, 1 for the bath) and the slot of a tissue's unknown.
  std::pair<int, std::size_t> place(Index unknown) const;

private:
  std::vector<std::unique_ptr<BatchMatrix>> stiffness_; ///< Of each shape.
  Buffer<double> bath_residual_;
};

/// Weights for which to compute factors: StepProblem::typical_weight, or else the true ones.
std::function<double(std::size_t)> typical_weights(const StepProblem &problem);

} // namespace emi
