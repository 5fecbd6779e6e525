#pragma once

#include "patch.h"

#include <emi/linear/sparse_matrix.h>
#include <emi/tissue/medium.h>

namespace emi {

/// Both are in the order of a patch's nodes.
struct Stiffness {
  SparseMatrix matrix;
  std::vector<double> volume; ///< The integral of each basis function.
};

/// Of each patch, on all threads. A matrix is exactly symmetric, and its rows sum to zero.
std::vector<Stiffness> assemble_stiffness(std::span<const Patch *const> patches,
                                          const Conductivity &conductivity);

} // namespace emi
