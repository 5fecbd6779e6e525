#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/parallel/halo.h>

#include <functional>
#include <memory>

namespace emi {

/// A library's multigrid over several ranks. It takes one rank's rows as in SharedHierarchy, and
/// its cycle takes vectors as that of shared_multigrid.h does.
using CycleOfRows = std::function<std::unique_ptr<Preconditioner>(SparseMatrix rows)>;

/// One cycle of multigrid for a symmetric positive definite matrix that the ranks share. All of
/// them must make it, and apply it, together.
///
/// `rows` are this rank's, and may be none. Their columns, and the entries of the vectors, are its
/// own unknowns and then the ghosts of `halo`. r is not read at the ghosts, and z is current there.
std::unique_ptr<Preconditioner> make_halo_multigrid(const Communicator &ranks, SparseMatrix rows,
                                                    Halo halo, const CycleOfRows &make_cycle);

} // namespace emi
