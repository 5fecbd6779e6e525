// The whole matrix K + Jᵀ W J of a step, assembled for the typical weights, and then factorised or
// given to algebraic multigrid. It assumes nothing about the tissue, which makes it the yardstick
// for the split and its fallback. The Krylov method makes up for the step's true weights.

#include "distributed_multigrid.h"
#include "factor_cache.h"
#include "step_preconditioner.h"

#include <emi/base/timer.h>
#include <emi/coupling/whole_factor.h>
#include <emi/linear/direct_solver.h>
#include <emi/linear/factor_bytes.h>
#include <emi/linear/multigrid.h>

namespace emi {
namespace {

void append_block(SparseMatrix &whole, const SparseMatrix &block) {
  const std::size_t entries = whole.value.size();
  for (std::size_t row = 1; row <= block.rows(); ++row)
    whole.start.push_back(entries + block.start[row]);
  for (const Index column : block.column)
    whole.column.push_back(static_cast<Index>(whole.columns + column));
  whole.value.insert(whole.value.end(), block.value.begin(), block.value.end());
  whole.columns += block.columns;
}

/// The step's matrix in the tissue's numbering, made regular: fixed unknowns and padding are
/// decoupled, and each island leaks at one unknown. Of several ranks, each gets its part.
SparseMatrix assemble(const System &system, const std::function<double(std::size_t)> &weight) {
  const Tissue &tissue = system.tissue;
  const std::size_t first_in_bath = tissue.intracellular_unknowns();
  SparseMatrix stiffness;
  for (const Cell &cell : tissue.cells)
    append_block(stiffness, tissue.shapes[cell.shape]);
  append_block(stiffness, tissue.bath->matrix());

  std::vector<Triplet> entries;
  const Interface &interface = tissue.interface;
  for (std::size_t p = 0; p < interface.size(); ++p) {
    const auto for_jump = [&](const auto &visit) {
      interface.inner.for_terms(p, visit);
      interface.outer.for_terms(p, [&](Index i, double a) { visit(i, -a); });
    };
    const double w = weight(p);
    for_jump([&](Index i, double a) {
      for_jump([&](Index j, double b) { entries.push_back({i, j, w * a * b}); });
    });
  }
  const Communicator &ranks = system.ranks;
  const std::size_t own_bath =
      tissue.distribution ? tissue.distribution->own_bath_unknowns : tissue.bath->size;
  const double leak = ranks.max(stiffness.value.empty() ? 0 : std::ranges::max(stiffness.value));
  for (const std::vector<Index> &island : system.contacts.islands) {
    const std::size_t body = island.back(), cells = tissue.cells.size();
    Index unknown = no_index;
    if (body < cells && owns_cell(tissue, body))
      unknown = tissue.cells[body].first_unknown;
    if (body >= cells)
      if (const auto &pocket = tissue.bath->pockets[body - cells].unknowns;
          !pocket.empty() && pocket[0] < own_bath)
        unknown = static_cast<Index>(first_in_bath + pocket[0]);
    if (ranks.first_with(unknown != no_index) == ranks.rank())
      entries.push_back({unknown, unknown, leak});
  }

  std::vector<Index> idle;
  for (const Index unknown : tissue.bath->fixed)
    idle.push_back(static_cast<Index>(first_in_bath + unknown));
  for (std::size_t row = first_in_bath; row < first_in_bath + own_bath; ++row)
    if (stiffness.start[row] == stiffness.start[row + 1]) {
      idle.push_back(static_cast<Index>(row));
      entries.push_back({idle.back(), idle.back(), leak});
    }
  std::ranges::sort(idle);
  return decoupled(sum(stiffness, from_triplets(tissue.size(), tissue.size(), entries)), idle);
}

/// A quick upper bound of a factor's bytes, if it takes neither too many of them nor too long.
std::optional<double> affordable_factor(const SparseMatrix &matrix, bool symmetric) {
  constexpr double most_operations = 3e11;
  const FactorCost cost = factor_cost(matrix);
  const double bytes = cost.entries * (symmetric ? 12 : 24);
  if (cost.operations < most_operations && bytes < memory_limit() / 4)
    return bytes;
  return {};
}

class Factorisation : public Preconditioner {
public:
  Factorisation(const SparseMatrix &matrix, bool symmetric)
      : solver_(matrix, symmetric), x_(matrix.rows()) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    std::ranges::copy(r, x_.begin());
    solver_.solve(x_);
    std::ranges::copy(x_, z.begin());
  }

private:
  DirectSolver solver_;
  std::vector<double> x_;
};

class Monolithic : public StepPreconditioner {
public:
  Monolithic(System &system, bool may_factorise, Log &log)
      : system_(system), log_(log), r_(system.tissue.size()), z_(system.tissue.size()) {
    if (!may_factorise)
      direct_ = false;
    cache_.budget = system.ranks.min(cache_.budget); // All ranks must keep the same entries.
  }

  void prepare(const StepProblem &problem) override {
    const ScopedTimer timer(system_.statistics.bath_seconds);
    inverse_ =
        cache_
            .get(problem.typical_key,
                 [&](const auto *) { return invert(assemble(system_, typical_weights(problem))); })
            .get();
  }

  void apply(const Vector<float> &r, Vector<float> &z) override {
    const ScopedTimer timer(system_.statistics.bath_seconds);
    ++system_.statistics.bath_iterations;
    const std::size_t first_in_bath = system_.tissue.intracellular_unknowns();
    system_.for_cell_unknowns([&](std::size_t i, std::size_t slot) { r_[i] = r.cells[slot]; });
    std::ranges::copy(r.bath, r_.begin() + first_in_bath);
    inverse_->apply(r_, z_);
    system_.for_cell_unknowns([&](std::size_t i, std::size_t slot) { z.cells[slot] = z_[i]; });
    for (const Batch &ghost : system_.layout.ghosts)
      std::copy_n(&z_[system_.tissue.cells[ghost.cells[0]].first_unknown], ghost.rows,
                  &z.cells[ghost.offset]);
    std::copy_n(z_.begin() + first_in_bath, z.bath.size(), z.bath.begin());
    system_.clear_fixed<float>(z.bath);
  }

private:
  std::unique_ptr<Preconditioner> invert(const SparseMatrix &matrix) {
    const Tissue &tissue = system_.tissue;
    cache_.bytes =
        system_.ranks.max(std::max(cache_.bytes, 40 * static_cast<double>(matrix.value.size())));
    if (tissue.distribution)
      return make_distributed_multigrid(tissue, matrix);
    if (!direct_) {
      const std::optional<double> bytes = affordable_factor(matrix, tissue.symmetric);
      direct_ = bytes.has_value();
      cache_.bytes = bytes.value_or(cache_.bytes);
      log_.info(*direct_ ? "The whole matrix is factorised."
                         : "The whole matrix is too large to factorise, and gets multigrid.");
    }
    if (*direct_)
      return std::make_unique<Factorisation>(matrix, tissue.symmetric);
    return tissue.monolithic_multigrid ? tissue.monolithic_multigrid(matrix)
                                       : make_multigrid(matrix);
  }

  System &system_;
  Log &log_;
  std::optional<bool> direct_;
  FactorCache<std::unique_ptr<Preconditioner>> cache_;
  Preconditioner *inverse_ = nullptr;
  Buffer<float> r_, z_;
};

} // namespace

std::unique_ptr<StepPreconditioner> make_monolithic(System &system, bool may_factorise, Log &log) {
  return std::make_unique<Monolithic>(system, may_factorise, log);
}

double whole_factor_bytes(const Tissue &tissue) {
  if (tissue.distribution)
    return 0;
  Statistics unused;
  const SparseMatrix matrix =
      assemble(System(tissue, Layout(tissue), unused), [](std::size_t) { return 1.0; });
  return affordable_factor(matrix, tissue.symmetric) ? direct_solver_bytes(matrix, tissue.symmetric)
                                                     : 0;
}

} // namespace emi
