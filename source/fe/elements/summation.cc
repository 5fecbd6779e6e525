#include "summation.h"

#include <emi/linear/stacking.h>
#include <emi/parallel/loops.h>

#include <cassert>
#include <cmath>
#include <numeric>
#include <utility>

// Each run of elements is summed into a small matrix of its own, and each row of the whole then
// gathers its terms from the runs in their order. So no two threads write one entry, and no
// colouring of the elements is needed.
namespace emi {
namespace {

constexpr std::size_t rows_per_task = 8192;

/// The integrals over one run of elements. Its rows are not sorted.
struct Contribution {
  std::vector<Index> node; ///< Of each row and column; ascending.
  Stiffness stiffness;
};

struct Entry {
  Index column;
  double value;
};

void add_entry(std::vector<Entry> &row, const Entry &entry) {
  const auto at = std::ranges::lower_bound(row, entry.column, {}, &Entry::column);
  if (at != row.end() && at->column == entry.column)
    at->value += entry.value;
  else
    row.insert(at, entry);
}

/// Sums the contributions of all runs, in their order.
class Summation {
public:
  Summation(std::span<const Contribution> parts, std::size_t size, Rows rows)
      : rows_(rows), first_(size + 1), diagonal_(size), volume_(size) {
    for (const Contribution &part : parts)
      for (const Index node : part.node)
        ++first_[node];
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    sources_.resize(first_.back());
    for (std::size_t p = parts.size(); p-- > 0;) {
      const auto &[a, volume] = parts[p].stiffness;
      for (Index row = 0; row < a.rows(); ++row) {
        const Index node = parts[p].node[row];
        sources_[--first_[node]] = {&parts[p], row};
        volume_[node] += volume[row];
        diagonal_[node] +=
            a.value[std::find(&a.column[a.start[row]], a.column.data() + a.column.size(), row) -
                    a.column.data()];
      }
    }
  }

  Stiffness result() && {
    std::vector<SparseMatrix> blocks(run_count(volume_.size(), rows_per_task));
    for_tasks(blocks.size(), [&](std::size_t b) { blocks[b] = block(b); });
    return {stacked(blocks, volume_.size()), std::move(volume_)};
  }

private:
  SparseMatrix block(std::size_t b) const {
    SparseMatrix rows;
    std::vector<Entry> entries;
    const std::size_t end = std::min(volume_.size(), (b + 1) * rows_per_task);
    for (std::size_t row = b * rows_per_task; row < end; ++row) {
      entries.clear();
      for (std::size_t s = first_[row]; s < first_[row + 1]; ++s) {
        const auto [part, local] = sources_[s];
        const SparseMatrix &a = part->stiffness.matrix;
        for (std::size_t k = a.start[local]; k < a.start[local + 1]; ++k)
          add_entry(entries, {part->node[a.column[k]], a.value[k]});
      }
      if (rows_ == Rows::balanced)
        balance(row, entries);
      for (const auto [column, value] : entries) {
        rows.column.push_back(column);
        rows.value.push_back(value);
      }
      rows.start.push_back(rows.value.size());
    }
    return rows;
  }

  /// Leaves out what cancels to rounding, as the six nearest neighbours do in a grid of cubes.
  void balance(std::size_t row, std::vector<Entry> &entries) const {
    std::erase_if(entries, [&](const Entry &entry) {
      return entry.column != row &&
             !(std::abs(entry.value) > 1e-11 * std::min(diagonal_[row], diagonal_[entry.column]));
    });
    double sum = 0;
    for (const auto [column, value] : entries)
      sum += column == row ? 0 : value;
    const auto diagonal = std::ranges::find(entries, row, &Entry::column);
    assert(diagonal != entries.end() && "each unknown is in an element");
    diagonal->value = -sum;
  }

  Rows rows_;
  /// Each row's terms, as compressed rows.
  std::vector<std::size_t> first_;
  std::vector<std::pair<const Contribution *, Index>> sources_;
  std::vector<double> diagonal_, volume_;
};

/// Zeros, with an entry for each pair of unknowns that share an element. Rows are not sorted.
SparseMatrix pattern_of(std::size_t size, std::span<const Index> unknowns,
                        std::size_t per_element) {
  const auto element = [&](std::size_t e) {
    return unknowns.subspan(e * per_element, per_element);
  };
  std::vector<Index> first(size + 1), elements(unknowns.size());
  for (const Index node : unknowns)
    ++first[node];
  std::partial_sum(first.begin(), first.end(), first.begin());
  for (Index e = 0; e < unknowns.size() / per_element; ++e)
    for (const Index node : element(e))
      elements[--first[node]] = e;

  SparseMatrix a{.columns = size};
  std::vector<Index> seen_in(size, no_index);
  for (Index row = 0; row < size; ++row) {
    for (Index k = first[row]; k < first[row + 1]; ++k)
      for (const Index node : element(elements[k]))
        if (std::exchange(seen_in[node], row) != row)
          a.column.push_back(node);
    a.start.push_back(a.column.size());
  }
  a.value.resize(a.column.size());
  return a;
}

Contribution sum_run(std::span<const Index> unknowns, std::size_t per_element, std::size_t first,
                     std::size_t last, const IntegrateRun &integrate) {
  std::vector<Index> local(unknowns.data() + first * per_element,
                           unknowns.data() + last * per_element);
  Contribution sum{compact(local)};
  sum.stiffness = {pattern_of(sum.node.size(), local, per_element),
                   std::vector<double>(sum.node.size())};
  SparseMatrix &a = sum.stiffness.matrix;

  std::vector<std::size_t> entry_of(sum.node.size());
  const Index *rows = local.data();
  integrate(first, last, [&](std::span<const double> matrix, std::span<const double> volume) {
    assert(matrix.size() == per_element * per_element && volume.size() == per_element);
    for (std::size_t i = 0; i < per_element; ++i) {
      sum.stiffness.volume[rows[i]] += volume[i];
      for (std::size_t k = a.start[rows[i]], end = a.start[rows[i] + 1]; k < end; ++k)
        entry_of[a.column[k]] = k;
      for (std::size_t j = 0; j < per_element; ++j)
        a.value[entry_of[rows[j]]] += matrix[i * per_element + j];
    }
    rows += per_element;
  });
  assert(rows == local.data() + local.size());
  return sum;
}

} // namespace

Stiffness sum_elements(std::size_t size, std::span<const Index> unknowns, std::size_t per_element,
                       Rows rows, const IntegrateRun &integrate) {
  const std::size_t count = unknowns.size() / per_element;
  std::vector<Contribution> parts(run_count(count, elements_per_run));
  for_tasks(parts.size(), [&](std::size_t run) {
    parts[run] = sum_run(unknowns, per_element, run * elements_per_run,
                         std::min(count, (run + 1) * elements_per_run), integrate);
  });
  return Summation(parts, size, rows).result();
}

SparseMatrix balanced(SparseMatrix stiffness) {
  const std::size_t size = stiffness.rows();
  Contribution whole{std::vector<Index>(size), {std::move(stiffness), std::vector<double>(size)}};
  std::iota(whole.node.begin(), whole.node.end(), 0);
  return Summation({&whole, 1}, size, Rows::balanced).result().matrix;
}

} // namespace emi
