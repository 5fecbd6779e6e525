#include "rows.h"

#include <emi/base/buffer.h>
#include <emi/parallel/loops.h>

#include <omp.h>

#include <algorithm>
#include <cassert>
#include <numeric>
#include <utility>

namespace emi {
namespace {

/// Rows are built in at most 1024 blocks, each a task.
struct Blocks {
  explicit Blocks(std::size_t row_count) : rows(row_count) {
    while (rows >> shift >= 1024)
      ++shift;
  }
  std::size_t count() const { return (rows >> shift) + 1; }
  std::size_t begin(std::size_t block) const { return std::min(rows, block << shift); }

  std::size_t rows;
  int shift = 10;
};

/// Resizes; if that needs new memory, takes room for `expected` entries, on huge pages if many.
template <typename T>
void grow(std::vector<T> &array, std::size_t size, std::size_t expected) {
  if (size > array.capacity()) {
    std::vector<T> larger;
    larger.reserve(expected);
    prefer_huge_pages(larger.data(), expected * sizeof(T));
    larger.assign(array.begin(), array.end());
    array = std::move(larger);
  }
  array.resize(size);
}

/// Stacks what build(block, part) appends to an empty matrix for each block. Touching fresh memory
/// costs as much as the arithmetic, so a few parts are used again and again.
SparseMatrix stacked(const Blocks &blocks, std::size_t columns,
                     const std::function<void(std::size_t, SparseMatrix &)> &build) {
  SparseMatrix a{columns, std::vector<std::size_t>(blocks.rows + 1)};
  std::vector<SparseMatrix> parts(std::min<std::size_t>(blocks.count(), 8 * omp_get_max_threads()));
  for (std::size_t done = 0; done < blocks.count(); done += parts.size()) {
    parts.resize(std::min(parts.size(), blocks.count() - done));
    for_tasks(parts.size(), [&](std::size_t k) {
      SparseMatrix part = std::move(parts[k]); // Neighbours in `parts` share a cache line.
      part.start.resize(1);
      part.column.clear();
      part.value.clear();
      build(done + k, part);
      parts[k] = std::move(part);
    });

    std::vector<std::size_t> first{a.value.size()};
    for (const SparseMatrix &part : parts)
      first.push_back(first.back() + part.value.size());
    const std::size_t rows_left = blocks.rows - blocks.begin(done + parts.size()),
                      expected = first.back() +
                                 rows_left * (2 * first.back() / (blocks.rows - rows_left + 1));
    grow(a.column, first.back(), expected);
    grow(a.value, first.back(), expected);
    for_tasks(parts.size(), [&](std::size_t k) {
      std::ranges::copy(parts[k].column, a.column.data() + first[k]);
      std::ranges::copy(parts[k].value, a.value.data() + first[k]);
      for (std::size_t i = 1; i <= parts[k].rows(); ++i)
        a.start[blocks.begin(done + k) + i] = first[k] + parts[k].start[i];
    });
  }
  return a;
}

/// Appends rows [begin, end), to which all the entries belong.
void append_rows(std::span<const Triplet> entries, std::size_t begin, std::size_t end,
                 SparseMatrix &a) {
  std::vector<std::size_t> next(end - begin + 1), order(entries.size());
  for (const Triplet &entry : entries)
    ++next[entry.row - begin + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (std::size_t k = 0; k < entries.size(); ++k)
    order[next[entries[k].row - begin]++] = k;
  RowSum row;
  for (std::size_t i = 0, k = 0; i < end - begin; ++i) {
    for (; k < next[i]; ++k)
      row.add(entries[order[k]].column, entries[order[k]].value);
    row.finish(a);
  }
}

/// A stable sort by row in two threaded stages: into blocks, then within each. visit(begin, end,
/// take) passes the triplets of sources [begin, end) to `take`.
template <typename Visit>
SparseMatrix sorted_by_row(std::size_t rows, std::size_t columns, std::size_t sources,
                           const Visit &visit) {
  const Blocks blocks(rows);
  const std::size_t shares = std::min<std::size_t>(sources / 16384 + 1, 256);
  const auto for_triplets = [&](const auto &take) {
    for_tasks(shares, [&](std::size_t share) {
      visit(sources * share / shares, sources * (share + 1) / shares, [&](const Triplet &entry) {
        assert(entry.row < rows && entry.column < columns);
        take(share * blocks.count() + (entry.row >> blocks.shift), entry);
      });
    });
  };

  std::vector<std::size_t> next(shares * blocks.count()), first{0};
  for_triplets([&](std::size_t bin, const Triplet &) { ++next[bin]; });
  for (std::size_t block = 0, total = 0; block < blocks.count(); ++block) {
    for (std::size_t bin = block; bin < next.size(); bin += blocks.count())
      total += std::exchange(next[bin], total);
    first.push_back(total);
  }
  Buffer<Triplet> binned(first.back());
  for_triplets([&](std::size_t bin, const Triplet &entry) { binned[next[bin]++] = entry; });

  return stacked(blocks, columns, [&](std::size_t block, SparseMatrix &part) {
    append_rows({binned.data() + first[block], binned.data() + first[block + 1]},
                blocks.begin(block), blocks.begin(block + 1), part);
  });
}

} // namespace

void RowSum::finish(SparseMatrix &a) {
  const auto by_column = [](const Entry &x, const Entry &y) { return x.column < y.column; };
  if (!std::is_sorted(entries_.begin(), entries_.end(), by_column))
    std::sort(entries_.begin(), entries_.end(), by_column);
  for (const Entry &entry : entries_) {
    a.column.push_back(entry.column);
    a.value.push_back(entry.value);
    table_[entry.slot] = no_index;
  }
  a.start.push_back(a.value.size());
  entries_.clear();
}

void RowSum::grow() {
  table_.assign(std::size_t{1} << ++bits_, no_index);
  for (std::size_t k = 0; k < entries_.size(); ++k) {
    entries_[k].slot = find(entries_[k].column);
    table_[entries_[k].slot] = k;
  }
}

SparseMatrix from_rows(std::size_t rows, std::size_t columns,
                       const std::function<void(std::size_t, RowSum &)> &fill) {
  const Blocks blocks(rows);
  return stacked(blocks, columns, [&](std::size_t block, SparseMatrix &part) {
    RowSum row;
    for (std::size_t i = blocks.begin(block); i < blocks.begin(block + 1); ++i) {
      fill(i, row);
      row.finish(part);
    }
  });
}

std::vector<double> diagonal_of(const SparseMatrix &a) {
  std::vector<double> diagonal(a.rows());
  for_chunks(a.rows(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i)
      for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
        if (a.column[k] == i)
          diagonal[i] = a.value[k];
  });
  return diagonal;
}

SparseMatrix from_triplets(std::size_t rows, std::size_t columns,
                           std::span<const Triplet> entries) {
  return sorted_by_row(rows, columns, entries.size(),
                       [&](std::size_t begin, std::size_t end, const auto &take) {
                         for (std::size_t k = begin; k < end; ++k)
                           take(entries[k]);
                       });
}

SparseMatrix transposed(const SparseMatrix &a) {
  return sorted_by_row(a.columns, a.rows(), a.rows(),
                       [&](std::size_t begin, std::size_t end, const auto &take) {
                         for (std::size_t i = begin; i < end; ++i)
                           for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
                             take(Triplet{a.column[k], static_cast<Index>(i), a.value[k]});
                       });
}

SparseMatrix product(const SparseMatrix &a, const SparseMatrix &b) {
  assert(a.columns == b.rows());
  return from_rows(a.rows(), b.columns, [&](std::size_t i, RowSum &row) {
    for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
      for (std::size_t l = b.start[a.column[k]]; l < b.start[a.column[k] + 1]; ++l)
        row.add(b.column[l], a.value[k] * b.value[l]);
  });
}

SparseMatrix sum(const SparseMatrix &a, const SparseMatrix &b) {
  assert(a.rows() == b.rows() && a.columns == b.columns);
  return from_rows(a.rows(), a.columns, [&](std::size_t i, RowSum &row) {
    for (const SparseMatrix *term : {&a, &b})
      for (std::size_t k = term->start[i]; k < term->start[i + 1]; ++k)
        row.add(term->column[k], term->value[k]);
  });
}

SparseMatrix decoupled(const SparseMatrix &a, std::span<const Index> unknowns) {
  std::vector<bool> apart(a.rows());
  for (const Index i : unknowns)
    apart[i] = true;
  const std::vector<double> diagonal = diagonal_of(a);
  return from_rows(a.rows(), a.columns, [&](std::size_t i, RowSum &row) {
    if (apart[i])
      return row.add(i, diagonal[i] == 0 ? 1 : diagonal[i]);
    for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
      if (!apart[a.column[k]])
        row.add(a.column[k], a.value[k]);
  });
}

void multiply(const SparseMatrix &a, std::span<const double> x, std::span<double> y) {
  assert(x.size() >= a.columns && y.size() >= a.rows());
  for_chunks(a.rows(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      double total = 0;
      for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
        total += a.value[k] * x[a.column[k]];
      y[i] = total;
    }
  });
}

} // namespace emi
