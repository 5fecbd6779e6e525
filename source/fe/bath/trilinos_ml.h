#pragma once

#include <emi/linear/shared_multigrid.h>

#include <memory>

namespace emi {

/// One V-cycle of Trilinos ML's smoothed aggregation, on one thread, for a symmetric positive
/// definite matrix.
std::unique_ptr<Preconditioner> make_ml(const SparseMatrix &a);

/// The prolongations of that hierarchy, finest first.
std::vector<SparseMatrix> ml_prolongations(const SparseMatrix &a);

/// The same cycle and its hierarchy over several ranks, from each one's rows as in
/// SharedHierarchy. The cycle reads and writes the first entries of its vectors.
std::unique_ptr<Preconditioner> make_shared_ml(const Communicator &ranks, const SparseMatrix &rows);
SharedHierarchy ml_hierarchy(const Communicator &ranks, SparseMatrix rows);

} // namespace emi
