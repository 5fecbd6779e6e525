#pragma once

#include <emi/linear/shared_multigrid.h>
#include <emi/parallel/halo.h>

namespace emi {

/// Gives a level's matrix, and the prolongation from it if there is one, columns of their own: this
/// rank's rows, and then the ghosts that either uses. Returns the halo of those.
Halo localise_level(const Communicator &ranks, SparseMatrix &matrix, SparseMatrix *prolongation);

/// The whole matrix, from every rank's rows.
SparseMatrix gather_rows(const Communicator &ranks, const SparseMatrix &rows);

} // namespace emi
