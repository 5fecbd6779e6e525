#include "summation.h"

#include <emi/parallel/loops.h>

#include <cmath>
#include <numeric>
#include <utility>

namespace emi {
namespace {

constexpr std::size_t rows_per_task = 8192;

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

/// Sums the contributions of a submesh's runs, in their order.
class Summation {
public:
  Summation(std::span<const Contribution> parts, std::size_t size)
      : first_(size + 1), diagonal_(size), volume_(size) {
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
    return {stacked(blocks), std::move(volume_)};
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
      append_row(row, entries, rows);
    }
    return rows;
  }

  /// Leaves out what cancels to rounding, as the six nearest neighbours do in a grid of cubes.
  void append_row(std::size_t row, std::span<const Entry> entries, SparseMatrix &rows) const {
    std::size_t diagonal = 0;
    double sum = 0;
    for (const auto [column, value] : entries) {
      if (column == row)
        diagonal = rows.value.size();
      else if (std::abs(value) > 1e-11 * std::min(diagonal_[row], diagonal_[column]))
        sum += value;
      else
        continue;
      rows.column.push_back(column);
      rows.value.push_back(value);
    }
    rows.value[diagonal] = -sum;
    rows.start.push_back(rows.value.size());
  }

  SparseMatrix stacked(std::span<SparseMatrix> blocks) const {
    SparseMatrix a{.columns = volume_.size()};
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

  /// Each row's terms, as compressed rows.
  std::vector<std::size_t> first_;
  std::vector<std::pair<const Contribution *, Index>> sources_;
  std::vector<double> diagonal_, volume_;
};

} // namespace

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

Stiffness sum_contributions(std::span<const Contribution> parts, std::size_t size) {
  return Summation(parts, size).result();
}

} // namespace emi
