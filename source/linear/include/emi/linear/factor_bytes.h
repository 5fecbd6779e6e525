#pragma once

#include <emi/linear/sparse_matrix.h>

namespace emi {

/// What a DirectSolver of this matrix will hold, from its ordering alone.
double direct_solver_bytes(const SparseMatrix &a, bool symmetric);

} // namespace emi
