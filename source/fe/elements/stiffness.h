#pragma once

#include "submesh.h"

#include <emi/linear/sparse_matrix.h>
#include <emi/tissue/medium.h>

namespace emi {

/// Both are in the order of a submesh's nodes.
struct Stiffness {
  SparseMatrix matrix;
  std::vector<double> volume; ///< The integral of each basis function.
};

/// Of each submesh, on all threads. A matrix is exactly symmetric, and its rows sum to zero.
std::vector<Stiffness> assemble_stiffness(std::span<const Submesh *const> submeshes,
                                          const Conductivity &conductivity);

} // namespace emi
