#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/parallel/communicator.h>

#include <memory>

namespace emi {

/// One rank's rows of each matrix, finest first. The ranks' rows follow each other, and the columns
/// are those of the whole matrix.
struct SharedHierarchy {
  std::vector<SparseMatrix> matrices;
  std::vector<SparseMatrix> prolongations; ///< To each level but the last, from the next.
};

/// Moves each entry to column number(its column), of `columns`.
void renumber_columns(SparseMatrix &a, std::size_t columns,
                      const std::function<Index(Index)> &number);

/// The cycle of multigrid.h over several ranks, each of which solves all of the last level. r and z
/// start with this rank's rows. After them z needs room for each other column of the finest matrix
/// that those rows use, and is left with no meaning there.
std::unique_ptr<Preconditioner> make_multigrid(const Communicator &ranks,
                                               SharedHierarchy hierarchy);

} // namespace emi
