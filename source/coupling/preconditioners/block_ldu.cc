// The split of Jæger, Hustad, Cai and Tveito (Front. Phys. 8:579461, 2021), as a preconditioner.
// With the cells first, A = [C Bᵀ; B E] = L diag(C, S) Lᵀ, and solving with those factors is: all
// cells, the bath with the Schur complement S = E - B C⁻¹ Bᵀ, all cells again. A cell follows a
// slow change of the bath almost freely, so the bath's stiffness alone stands in for S. C keeps
// only each cell's own side of its discs, which makes the cells independent.
//
// Each cell solve is followed by the coarse correction; after the first, that keeps current which
// leaves by a disc from loading the bath.

#include "cell_solver.h"
#include "coarse_space.h"
#include "step_preconditioner.h"
#include "stiff_discs.h"

#include <emi/base/timer.h>

#include <utility>

namespace emi {
namespace {

class BlockLdu : public StepPreconditioner {
public:
  explicit BlockLdu(System &system)
      : system_(system), cells_(system, CellSolver::Role::preconditioner), bath_(system),
        coarse_(system), stiff_(system), bath_load_(system.bath_scratch()),
        weight_(system.jumps.membrane_points) {}

  void prepare(const StepProblem &problem) override {
    if (std::exchange(key_, problem.typical_key) != problem.typical_key) {
      const auto typical = typical_weights(problem);
      for_chunks(weight_.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t p = begin; p < end; ++p)
          weight_[p] = static_cast<float>(typical(p));
      });
    }
    symmetric_ = is_stiff_ = stiff_.prepare(problem);
    cells_.prepare(problem);
    coarse_.prepare(problem);
  }

  BodyValues balance(Vector<float> &r) override { return coarse_.balance(r); }

  bool keep_symmetric() override { return !std::exchange(symmetric_, true); }

  void apply(const Vector<float> &r, Vector<float> &z) override {
    const BodyValues sums = coarse_.body_sums(r);
    solve_cells_alone(r, z);
    if (symmetric_)
      drive_bath_alone(z);
    else
      coarse_.drive_bath(coarse_.constants(sums, z, false), z);
    solve_bath(r, z);
    solve_cells_in_bath(r, z);
    add_constants(system_, coarse_.constants(sums, z, true), z);
    if (is_stiff_)
      stiff_.move_together(r, z);
  }

private:
  void solve_cells_alone(const Vector<float> &r, Vector<float> &z) {
    const ScopedTimer timer(system_.statistics.cell_seconds);
    system_.layout.for_batches([&](std::size_t k) {
      const Batch &batch = system_.layout.batches[k];
      cells_.solve(batch, &r.cells[batch.offset], &z.cells[batch.offset]);
    });
    system_.cell_halo.update_ghosts(z.cells.data());
  }

  /// The transpose of what solve_cells_in_bath() takes from the bath.
  void drive_bath_alone(const Vector<float> &z) {
    double *flow = system_.current.data();
    for_chunks(system_.jumps.membrane_points, [&](std::size_t begin, std::size_t end) {
      system_.jumps.for_points(begin, end, z, [&](std::size_t p, float inside, float) {
        flow[p] = -weight_[p] * inside;
      });
    });
  }

  /// With the membrane currents that the cells' solutions drive as Neumann data.
  void solve_bath(const Vector<float> &r, Vector<float> &z) {
    const ScopedTimer timer(system_.statistics.bath_seconds);
    double *flow = system_.current.data();
    for_chunks(r.bath.size(), [&](std::size_t begin, std::size_t end) {
      std::copy(r.bath.data() + begin, r.bath.data() + end, bath_load_.data() + begin);
    });
    system_.jumps.to_bath.add(flow, bath_load_.data());
    system_.bath_halo.collect_ghosts(bath_load_.data());
    system_.clear_fixed<float>(bath_load_);
    if (is_stiff_)
      return stiff_.solve_bath(bath_load_, z.bath);
    centre_pockets(system_.tissue, bath_load_.data());
    bath_.apply(bath_load_, z.bath);
  }

  void solve_cells_in_bath(const Vector<float> &r, Vector<float> &z) {
    const ScopedTimer timer(system_.statistics.cell_seconds);
    const Jumps &jumps = system_.jumps;
    double *flow = system_.current.data();
    for_chunks(jumps.points, [&](std::size_t begin, std::size_t end) {
      const std::size_t middle = std::clamp(jumps.membrane_points, begin, end);
      jumps.for_points(begin, middle, z, [&](std::size_t p, float, float outside) {
        flow[p] = weight_[p] * outside;
      });
      std::fill(flow + middle, flow + end, 0.0);
    });
    system_.layout.for_batches([&](std::size_t k) {
      const Batch &batch = system_.layout.batches[k];
      float *x = &z.cells[batch.offset];
      std::copy_n(&r.cells[batch.offset], batch.size(), x);
      jumps.to_cells.add(batch.offset, batch.offset + batch.size(), flow, x);
      cells_.solve(batch, x, x);
    });
    system_.cell_halo.update_ghosts(z.cells.data());
  }

  System &system_;
  CellSolver cells_;
  BathCycle bath_;
  CoarseSpace coarse_;
  StiffDiscs stiff_;
  std::span<float> bath_load_;
  /// The membrane weights that the factors were made for. With the step's own, a long cell would
  /// not follow a slow change in the bath exactly, and in a thin bath that ruins convergence.
  Buffer<float> weight_;
  std::optional<std::int64_t> key_;
  bool symmetric_ = false, is_stiff_ = false;
};

} // namespace

std::unique_ptr<StepPreconditioner> make_block_ldu(System &system) {
  return std::make_unique<BlockLdu>(system);
}

} // namespace emi
