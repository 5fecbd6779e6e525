#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>

#include <memory>

namespace emi {

/// Multigrid for the sum of a cell's stiffness and its Robin term. Where that term is stiff
/// and not lumped, a point smoother fails on it, and the unknowns along the interface are solved
/// for exactly before and after each cycle.
std::unique_ptr<Preconditioner> make_robin_multigrid(const SparseMatrix &stiffness,
                                                     const SparseMatrix &robin_term);

} // namespace emi
