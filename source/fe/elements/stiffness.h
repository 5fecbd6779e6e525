#pragma once

#include "submesh.h"

#include <emi/linear/sparse_matrix.h>
#include <emi/tissue/medium.h>

namespace emi {

/// Both are in the order of a domain's unknowns.
struct Stiffness {
  SparseMatrix matrix;
  std::vector<double> volume; ///< The integral of each basis function.
};

} // namespace emi
