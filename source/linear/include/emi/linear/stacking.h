#pragma once

#include <emi/linear/sparse_matrix.h>

namespace emi {

/// The matrix with these blocks of rows, one after the other. It empties them as it goes.
inline SparseMatrix stacked(std::span<SparseMatrix> blocks, std::size_t columns) {
  SparseMatrix a{.columns = columns};
  std::size_t entries = 0;
  for (const SparseMatrix &rows : blocks)
    entries += rows.value.size();
  a.column.reserve(entries);
  a.value.reserve(entries);
  for (SparseMatrix &rows : blocks) {
    for (std::size_t row = 1; row < rows.start.size(); ++row)
      a.start.push_back(a.value.size() + rows.start[row]);
    a.column.insert(a.column.end(), rows.column.begin(), rows.column.end());
    a.value.insert(a.value.end(), rows.value.begin(), rows.value.end());
    rows = {};
  }
  return a;
}

} // namespace emi
