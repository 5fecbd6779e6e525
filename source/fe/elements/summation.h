#pragma once

#include "stiffness.h"

namespace emi {

/// Zeros, with an entry for each pair of unknowns that share an element. Rows are not sorted.
SparseMatrix pattern_of(std::size_t size, std::span<const Index> unknowns, std::size_t per_element);

/// The integrals over one run of elements. Its rows are not sorted.
struct Contribution {
  std::vector<Index> node; ///< Of each row and column; ascending.
  Stiffness stiffness;
};

/// In their order, whatever the number of threads. The rows then sum to zero exactly.
Stiffness sum_contributions(std::span<const Contribution> parts, std::size_t size);

} // namespace emi
