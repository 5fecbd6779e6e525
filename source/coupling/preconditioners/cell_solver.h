#pragma once

#include "factor_cache.h"
#include "system.h"

namespace emi {

/// Solves each cell's Robin problem: its stiffness, plus its own side of the interface weights.
/// The cells of a group share the factor for their mean weights.
class CellSolver {
public:
  enum class Role {
    preconditioner, ///< Discs count too, and a large cell gets one multigrid cycle.
    exact,          ///< Membranes alone, and a large cell is solved to convergence.
  };
  CellSolver(const System &system, Role role) : system_(system), role_(role) {}

  /// Computes or finds the factors for this problem.
  void prepare(const StepProblem &problem);
  /// b and x point at the batch's first slot, and may be the same.
  void solve(const Batch &batch, const float *b, float *x) const;

private:
  struct Inverse {
    std::unique_ptr<BatchFactor> factor;
    std::unique_ptr<Preconditioner> multigrid;
    SparseMatrix matrix; ///< Only for the exact solve of a large cell.
  };

  SparseMatrix robin_term(const Group &group,
                          const std::function<double(std::size_t)> &weight) const;

  const System &system_;
  Role role_;
  FactorCache<std::vector<Inverse>> cache_;
  const std::vector<Inverse> *inverses_ = nullptr;
};

} // namespace emi
