#pragma once

#include <emi/tissue/distribution.h>

namespace emi {

/// The tissue's monolithic multigrid for a matrix that is the sum of the ranks' parts. A part and
/// the vectors are in the tissue's numbering. A cell's rows are whole on its own rank.
std::unique_ptr<Preconditioner> make_distributed_multigrid(const Tissue &tissue,
                                                           const SparseMatrix &part);

} // namespace emi
