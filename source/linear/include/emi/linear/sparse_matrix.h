#pragma once

#include <emi/base/types.h>

#include <span>
#include <vector>

namespace emi {

struct Triplet {
  Index row, column;
  double value;
};

/// Compressed rows, with ascending columns in each.
struct SparseMatrix {
  std::size_t columns = 0;
  std::vector<std::size_t> start{0};
  std::vector<Index> column;
  std::vector<double> value;

  std::size_t rows() const { return start.size() - 1; }
};

/// Entries at one position are summed.
SparseMatrix from_triplets(std::size_t rows, std::size_t columns, std::span<const Triplet> entries);
SparseMatrix transposed(const SparseMatrix &a);
SparseMatrix product(const SparseMatrix &a, const SparseMatrix &b);
SparseMatrix sum(const SparseMatrix &a, const SparseMatrix &b);

/// Clears these rows and columns but for their diagonal entries, which become 1 where they were 0.
SparseMatrix decoupled(const SparseMatrix &a, std::span<const Index> unknowns);

/// y = A x, on all threads.
void multiply(const SparseMatrix &a, std::span<const double> x, std::span<double> y);

} // namespace emi
