#pragma once

#include <emi/linear/sparse_matrix.h>

#include <memory>

namespace emi {

struct FactorCost {
  double entries = 0; ///< In one triangular factor.
  double operations = 0;
};

/// What factorising a matrix of this pattern would take, from a quick ordering.
FactorCost factor_cost(const SparseMatrix &a);

/// A sparse factorisation in double precision: Cholesky's if symmetric, else LU. Throws a
/// NumericalError if the matrix is singular.
class DirectSolver {
public:
  DirectSolver(const SparseMatrix &a, bool symmetric);
  ~DirectSolver();

  /// For new values in the same pattern.
  void refactorise(const SparseMatrix &a);
  /// Replaces the right-hand side by the solution.
  void solve(std::span<double> x);

private:
  struct Factors;
  std::unique_ptr<Factors> factors_;
};

} // namespace emi
