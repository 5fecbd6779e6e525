#include "aggregation.h"

#include "rows.h"

#include <emi/parallel/loops.h>

#include <cassert>
#include <cmath>

namespace emi {
namespace {
/// A coupling is strong if it is negative and a fair share of its row's largest. Positive entries,
/// which bad elements make, say nothing about smooth errors.
class Strength {
public:
  explicit Strength(const SparseMatrix &a) : a_(a), least_(a.rows()) {
    // Stretched trilinear elements have couplings of a quarter across their weak direction.
    constexpr double share = 0.3;
    for_chunks(a.rows(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i)
        for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
          if (a.column[k] != i)
            least_[i] = std::max(least_[i], -share * a.value[k]);
    });
  }

  /// Calls visit(column, size) for the row's strong couplings.
  template <typename Visit>
  void for_each(std::size_t i, const Visit &visit) const {
    for (std::size_t k = a_.start[i]; k < a_.start[i + 1]; ++k)
      if (a_.column[k] != i && -a_.value[k] > least_[i])
        visit(a_.column[k], -a_.value[k]);
  }

private:
  const SparseMatrix &a_;
  std::vector<double> least_;
};

/// Makes an aggregate of each free row in [begin, end) whose strong neighbours are free and in that
/// range too. An aggregate is named by its root.
void seed_aggregates(const Strength &strength, std::size_t begin, std::size_t end,
                     std::vector<Index> &root) {
  for (std::size_t i = begin; i < end; ++i) {
    if (root[i] != no_index)
      continue;
    bool coupled = false, free = true;
    strength.for_each(i, [&](Index j, double) {
      coupled = true;
      free = free && j >= begin && j < end && root[j] == no_index;
    });
    if (coupled && free) {
      root[i] = i;
      strength.for_each(i, [&](Index j, double) { root[j] = i; });
    }
  }
}

struct Aggregates {
  std::vector<Index> of_row;
  std::size_t count = 0;
};

Aggregates aggregate(const Strength &strength, std::size_t rows) {
  // Fixed blocks give the same result on any number of threads. A last pass fills their borders.
  constexpr std::size_t block = 131072;
  std::vector<Index> root(rows, no_index);
  for_tasks((rows + block - 1) / block, [&](std::size_t b) {
    seed_aggregates(strength, b * block, std::min(rows, (b + 1) * block), root);
  });
  if (rows > block)
    seed_aggregates(strength, 0, rows, root);

  Aggregates aggregates{std::vector<Index>(rows, no_index)};
  std::vector<Index> number(rows);
  for (std::size_t i = 0; i < rows; ++i)
    if (root[i] == i)
      number[i] = aggregates.count++;
  for_chunks(rows, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      Index joined = root[i];
      double strongest = 0;
      if (joined == no_index)
        strength.for_each(i, [&](Index j, double size) {
          if (root[j] != no_index && size > strongest) {
            strongest = size;
            joined = root[j];
          }
        });
      if (joined != no_index)
        aggregates.of_row[i] = number[joined];
    }
  });
  return aggregates;
}

} // namespace

SparseMatrix smoothed_prolongation(const SparseMatrix &a) {
  assert(a.rows() == a.columns);
  const Strength strength(a);
  const Aggregates aggregates = aggregate(strength, a.rows());
  // One damped Jacobi step on the strong couplings, with the weak ones moved to the diagonal.
  constexpr double damping = 0.85;
  return from_rows(a.rows(), aggregates.count, [&](std::size_t i, RowSum &row) {
    if (aggregates.of_row[i] == no_index)
      return;
    double leak = 0, strong = 0;
    for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
      leak += a.value[k];
    strength.for_each(i, [&](Index, double size) { strong += size; });
    row.add(aggregates.of_row[i], strong > 0 ? 1 - damping : 1);
    const double scale = damping / (strong + std::max(leak, 0.0));
    strength.for_each(i, [&](Index j, double size) {
      if (aggregates.of_row[j] != no_index)
        row.add(aggregates.of_row[j], scale * size);
    });
  });
}

SparseMatrix galerkin_product(const SparseMatrix &restriction, const SparseMatrix &a,
                              const SparseMatrix &prolongation) {
  const SparseMatrix coarse = product(restriction, product(a, prolongation));
  const std::vector<double> fine_diagonal = diagonal_of(a), diagonal = diagonal_of(coarse);
  constexpr double least_share = 1e-11;
  std::vector<char> kept(coarse.rows());
  for_chunks(coarse.rows(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      double uncancelled = 0;
      for (std::size_t k = restriction.start[i]; k < restriction.start[i + 1]; ++k)
        uncancelled +=
            restriction.value[k] * restriction.value[k] * fine_diagonal[restriction.column[k]];
      kept[i] = diagonal[i] > least_share * uncancelled;
    }
  });
  return from_rows(coarse.rows(), coarse.columns, [&](std::size_t i, RowSum &row) {
    for (std::size_t k = coarse.start[i]; k < coarse.start[i + 1]; ++k)
      if (kept[i] && kept[coarse.column[k]])
        row.add(coarse.column[k], coarse.value[k]);
  });
}

} // namespace emi
