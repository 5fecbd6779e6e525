#pragma once

#include <emi/base/error.h>
#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/parallel/communicator.h>

#include <memory>

namespace emi {

/// Loads MueLu, or throws an InputError at `place` that says why this installation cannot.
void require_muelu(const Place &place);

/// One V-cycle of Trilinos MueLu's smoothed aggregation, on one thread of each rank, for a
/// symmetric positive definite matrix. The ranks' rows follow each other, and the columns are those
/// of the whole matrix. The cycle reads and writes the first entries of its vectors.
std::unique_ptr<Preconditioner> make_muelu(const Communicator &ranks, const SparseMatrix &rows);

} // namespace emi
