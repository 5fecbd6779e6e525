#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>

#include <memory>

namespace emi {

/// A threaded cycle of smoothed-aggregation multigrid, for a symmetric matrix whose smoothest
/// vectors are locally constant. It tolerates a semi-definite matrix, empty rows (where z is 0),
/// and rows with only a diagonal.
std::unique_ptr<Preconditioner> make_multigrid(const SparseMatrix &a);

/// The same cycle over another library's hierarchy, given finest first.
std::unique_ptr<Preconditioner> make_multigrid(const SparseMatrix &a,
                                               std::span<const SparseMatrix> prolongations);

} // namespace emi
