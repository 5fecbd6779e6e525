#pragma once

#include <emi/linear/sparse_matrix.h>

namespace emi {

/// 0 if the row has none.
inline double diagonal_entry(const SparseMatrix &a, std::size_t row) {
  for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
    if (a.column[k] == row)
      return a.value[k];
  return 0;
}

} // namespace emi
