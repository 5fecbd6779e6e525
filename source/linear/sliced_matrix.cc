// Builds a sliced matrix: SELL-C-σ (Kreutzer, Hager, Wellein, Fehske and Bishop, SIAM J. Sci.
// Comput. 36:C401, 2014), beside a diagonal format for the rows of a grid. Each slice takes the one
// that costs it fewer cycles.

#include "sliced_matrix.h"

#include <emi/parallel/loops.h>

#include <bit>
#include <cmath>
#include <limits>
#include <numeric>
#include <unordered_map>

namespace emi {
namespace {

constexpr std::size_t height = SlicedMatrix::height, group_rows = SlicedMatrix::group_rows;
using Block = SlicedMatrix::Block;
using Register = std::array<double, height>;

/// The relative error of an assembled entry: that of an edge between rounded coordinates, in a
/// mesh a thousand edges wide.
constexpr double rounding = 2e-13;

/// In cycles, as measured on Zen 5.
constexpr std::size_t diagonal_cost = 3, gather_cost = 12;

class BlockBuilder {
public:
  BlockBuilder(const SparseMatrix &a, Form form, std::size_t begin, std::size_t end)
      : a_(a), form_(form) {
    registers_.reserve((a.start[end] - a.start[begin]) * 3 / 2 / height);
    for (std::size_t first = begin; first < end; first += group_rows)
      add_group(first);
  }

  Block finish() {
    const auto convert = [&]<typename T>(Buffer<T> &to) {
      to = Buffer<T>(registers_.size() * height);
      for (std::size_t k = 0; k < registers_.size(); ++k)
        std::copy(registers_[k].begin(), registers_[k].end(), &to[k * height]);
    };
    convert(block_.singles);
    if (form_ == Form::differences)
      convert(block_.doubles);
    block_.diagonals.shrink_to_fit();
    block_.near_columns.shrink_to_fit();
    block_.far_columns.shrink_to_fit();
    return std::move(block_);
  }

private:
  struct Entry {
    Index column;
    double value;
  };
  struct Term {
    Index column;
    Register values;
  };

  using Rows = std::span<std::vector<Entry>, height>;

  void add_group(std::size_t first) {
    SlicedMatrix::Group group{{}, no_index};
    bool has_rest = false;
    for (std::size_t i = 0; i < group_rows; i += height) {
      const Rows rows(&rows_[i], height);
      for (std::size_t lane = 0; lane < height; ++lane)
        read_row(first + i + lane, rows[lane]);
      const bool whole = take_diagonals(rows);
      if (!whole)
        take_main_diagonal(rows, first + i);
      group.slices[i / height] = add_diagonals(!whole);
      has_rest = has_rest || !whole;
    }
    if (has_rest) {
      group.sorted = block_.sorted.size();
      add_sorted_rows(std::min(group_rows, a_.rows() - first));
    }
    block_.groups.push_back(group);
  }

  void read_row(std::size_t i, std::vector<Entry> &row) const {
    row.clear();
    if (i >= a_.rows())
      return;
    double largest = 0;
    for (std::size_t k = a_.start[i]; k < a_.start[i + 1]; ++k)
      largest = std::max(largest, std::abs(a_.value[k]));
    for (std::size_t k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      const bool negligible = std::abs(a_.value[k]) <= rounding * largest && std::isfinite(largest);
      if (!negligible && (form_ == Form::plain || a_.column[k] != i))
        row.push_back({a_.column[k], a_.value[k]});
    }
  }

  /// Moves all entries to terms_, if diagonals cost less than gathers and stay within the columns.
  bool take_diagonals(Rows rows) {
    constexpr std::int64_t none = std::numeric_limits<std::int64_t>::max();
    std::array<std::size_t, height> used{};
    std::array<std::int64_t, height> heads;
    const auto head = [&](std::size_t lane) {
      return used[lane] == rows[lane].size()
                 ? none
                 : std::int64_t{rows[lane][used[lane]].column} - static_cast<std::int64_t>(lane);
    };
    std::size_t entries = 0;
    for (std::size_t lane = 0; lane < height; ++lane) {
      heads[lane] = head(lane);
      entries += rows[lane].size();
    }
    const std::size_t limit =
        std::min<std::size_t>((entries / height + 1) * gather_cost / diagonal_cost, 1024);
    terms_.clear();
    for (;;) {
      std::int64_t column = none;
      for (const std::int64_t next : heads)
        column = std::min(column, next);
      if (column == none)
        break;
      if (column < 0 || column + height > a_.columns || terms_.size() == limit)
        return false;
      Term &term = terms_.emplace_back(Term{static_cast<Index>(column), {}});
      for (std::size_t lane = 0; lane < height; ++lane)
        if (heads[lane] == column) {
          term.values[lane] = rows[lane][used[lane]++].value;
          heads[lane] = head(lane);
        }
    }
    for (std::vector<Entry> &row : rows)
      row.clear();
    return true;
  }

  void take_main_diagonal(Rows rows, std::size_t first) {
    terms_.clear();
    if (form_ == Form::differences || a_.rows() != a_.columns || first + height > a_.columns)
      return;
    Term &term = terms_.emplace_back(Term{static_cast<Index>(first), {}});
    for (std::size_t lane = 0; lane < height; ++lane)
      if (const auto own = std::ranges::find(rows[lane], first + lane, &Entry::column);
          own != rows[lane].end()) {
        term.values[lane] = own->value;
        rows[lane].erase(own);
      }
  }

  /// The number of a stored register that equals this one to rounding.
  Index shared(const Register &values) {
    std::uint64_t hash = 0;
    for (const double value : values)
      hash = (hash ^ std::bit_cast<std::uint32_t>(static_cast<float>(value))) * 1099511628211U;
    const auto [known, is_new] = known_.try_emplace(hash);
    const auto agree = [](double x, double y) { return std::abs(x - y) <= rounding * std::abs(x); };
    if (is_new || !std::ranges::equal(values, registers_[known->second], agree)) {
      known->second = registers_.size();
      registers_.push_back(values);
    }
    return known->second;
  }

  SlicedMatrix::Slice add_diagonals(bool has_rest) {
    if (terms_.size() % 2 == 1)
      terms_.push_back({terms_.back().column, {}});
    const Index first = block_.diagonals.size();
    for (const Term &term : terms_)
      block_.diagonals.push_back({term.column, static_cast<Index>(shared(term.values) * height)});
    return {first, static_cast<std::uint16_t>(terms_.size()), has_rest};
  }

  void add_sorted_rows(std::size_t count) {
    SlicedMatrix::SortedRows &sorted = block_.sorted.emplace_back();
    std::iota(sorted.row.begin(), sorted.row.end(), 0);
    std::ranges::stable_sort(sorted.row, std::greater(),
                             [&](std::size_t i) { return rows_[i].size(); });
    for (std::size_t i = 0; i < group_rows; ++i)
      sorted.rank[sorted.row[i]] = i;
    for (std::size_t i = 0; i < group_rows; i += height)
      sorted.slices[i / height] = add_sorted_slice({&sorted.row[i], height});
    std::fill(sorted.row.begin() + count, sorted.row.end(), 0); // Spare lanes must stay within x.
  }

  SlicedMatrix::SortedSlice add_sorted_slice(std::span<const std::uint8_t> members) {
    Index low = no_index, high = 0;
    for (const std::size_t i : members)
      if (!rows_[i].empty()) {
        low = std::min(low, rows_[i].front().column);
        high = std::max(high, rows_[i].back().column);
      }
    const auto add = [&](auto &columns, Index base) {
      const SlicedMatrix::SortedSlice slice{static_cast<Index>(rows_[members[0]].size()),
                                            static_cast<Index>(columns.size()),
                                            static_cast<Index>(registers_.size() * height), base};
      for (std::size_t k = 0; k < slice.terms; ++k) {
        Register &values = registers_.emplace_back();
        for (std::size_t lane = 0; lane < height; ++lane) {
          const std::vector<Entry> &row = rows_[members[lane]];
          const Entry entry = k < row.size() ? row[k] : Entry{low, 0};
          columns.push_back(entry.column - (base == no_index ? 0 : base));
          values[lane] = entry.value;
        }
      }
      return slice;
    };
    const bool is_near = low <= high && high - low <= std::numeric_limits<std::uint16_t>::max();
    return is_near ? add(block_.near_columns, low) : add(block_.far_columns, no_index);
  }

  const SparseMatrix &a_;
  Form form_;
  Block block_;
  std::vector<Register> registers_;
  std::unordered_map<std::uint64_t, Index> known_;
  std::array<std::vector<Entry>, group_rows> rows_; ///< What is left of the group's.
  std::vector<Term> terms_;
};

std::size_t group_cost(const Block &block, const SlicedMatrix::Group &group) {
  std::size_t cost = 0;
  for (const SlicedMatrix::Slice &slice : group.slices)
    cost += (slice.terms + 1) * diagonal_cost + (slice.has_rest ? gather_cost : 0);
  if (group.sorted != no_index)
    for (const SlicedMatrix::SortedSlice &slice : block.sorted[group.sorted].slices)
      cost += slice.terms * gather_cost;
  return cost;
}

/// Calls visit(column, place of the coefficient) for each term in a group's row i.
template <typename Visit>
void for_terms(const Block &block, const SlicedMatrix::Group &group, std::size_t i,
               const Visit &visit) {
  const SlicedMatrix::Slice &slice = group.slices[i / height];
  for (const auto [column, place] : std::span(block.diagonals).subspan(slice.first, slice.terms))
    visit(column + i % height, place + i % height);
  if (!slice.has_rest)
    return;
  const std::size_t rank = block.sorted[group.sorted].rank[i];
  const SlicedMatrix::SortedSlice &rest = block.sorted[group.sorted].slices[rank / height];
  for (std::size_t k = rank % height; k < rest.terms * height; k += height)
    visit(rest.base == no_index ? block.far_columns[rest.first + k]
                                : rest.base + block.near_columns[rest.first + k],
          rest.coefficients + k);
}

} // namespace

SlicedMatrix::SlicedMatrix(const SparseMatrix &a, Form form) : rows_(a.rows()) {
  constexpr std::size_t block_rows = block_groups * group_rows;
  blocks_.resize((rows_ + block_rows - 1) / block_rows);
  for_tasks(blocks_.size(), [&](std::size_t b) {
    blocks_[b] =
        BlockBuilder(a, form, b * block_rows, std::min(rows_, (b + 1) * block_rows)).finish();
  });
  for (const Block &block : blocks_)
    for (const Group &group : block.groups)
      cost_before_.push_back(cost_before_.back() + group_cost(block, group));
}

std::vector<Triplet> SlicedMatrix::triplets() const {
  std::vector<Triplet> entries;
  for (Index i = 0; i < rows_; ++i) {
    const Block &block = blocks_[i / group_rows / block_groups];
    for_terms(block, block.groups[i / group_rows % block_groups], i % group_rows,
              [&](Index column, std::size_t k) {
                const double value = block.doubles.empty() ? block.singles[k] : block.doubles[k];
                if (value != 0)
                  entries.push_back({i, column, value});
              });
  }
  return entries;
}

} // namespace emi
