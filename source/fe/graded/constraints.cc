// A function on a mesh with hanging nodes is continuous if each of those takes the value that the
// larger element has there: u = P x. Galerkin's method in that subspace has the matrix Pᵀ A P and
// the load Pᵀ b, where A and b are assembled as if no node hung. deal.II calls that condensing
// (Bangerth and Kayser-Herold, ACM Trans. Math. Softw. 36, 2009).
#include "constraints.h"

#include "elements/deal_ii_threads.h"

#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/lac/vector.h>

#include <algorithm>
#include <cassert>
#include <cmath>

namespace emi {
namespace {

using Columns = std::vector<dealii::types::global_dof_index>;

/// Calls visit(row, columns) for each row.
template <typename Visit>
void for_rows(const SparseMatrix &a, const Visit &visit) {
  Columns columns;
  for (Index row = 0; row < a.rows(); ++row) {
    columns.assign(a.column.data() + a.start[row], a.column.data() + a.start[row + 1]);
    assert(std::ranges::is_sorted(columns));
    visit(row, columns);
  }
}

/// That of `a`, with room for what condensing adds.
void make_pattern(const SparseMatrix &a, const dealii::AffineConstraints<double> &constraints,
                  dealii::SparsityPattern &pattern) {
  dealii::DynamicSparsityPattern growing(a.rows());
  for_rows(a, [&](Index row, const Columns &columns) {
    growing.add_entries(row, columns.begin(), columns.end(), true);
  });
  constraints.condense(growing);
  pattern.copy_from(growing);
}

} // namespace

struct Constraints::Data {
  dealii::AffineConstraints<double> lines;
  std::vector<Index> unknown; ///< Of each node.
  std::vector<Index> node;    ///< Of each unknown.

  /// deal.II leaves the hanging nodes' rows and columns in place, and keeps a row's diagonal first.
  SparseMatrix free_part(const dealii::SparseMatrix<double> &a, bool is_symmetric) const {
    SparseMatrix free{.columns = node.size()};
    free.column.reserve(a.n_nonzero_elements());
    free.value.reserve(a.n_nonzero_elements());
    const auto append = [&](Index column, double value) {
      if (unknown[column] != no_index) {
        free.column.push_back(unknown[column]);
        free.value.push_back(value);
      }
    };
    for (const Index row : node) {
      auto entry = a.begin(row) + 1;
      const auto end = a.end(row);
      for (; entry != end && entry->column() < row; ++entry)
        append(entry->column(), is_symmetric ? a.el(entry->column(), row) : entry->value());
      append(row, a.diag_element(row));
      for (; entry != end; ++entry)
        append(entry->column(), entry->value());
      free.start.push_back(free.value.size());
    }
    return free;
  }
};

Constraints::Constraints(std::size_t nodes, std::span<const Triplet> ties) {
  const auto data = std::make_shared<Data>();
  for (const auto &[node, from, weight] : ties) {
    assert(node < nodes && from < nodes && weight > 0);
    data->lines.add_line(node);
    data->lines.add_entry(node, from, weight);
  }
  data->lines.close();
  data->unknown.resize(nodes, no_index);
  for (Index node = 0; node < nodes; ++node)
    if (!data->lines.is_constrained(node)) {
      data->unknown[node] = static_cast<Index>(data->node.size());
      data->node.push_back(node);
    }
  data_ = data;
  assert(std::ranges::all_of(distributed(std::vector<double>(unknowns(), 1)),
                             [](double one) { return std::abs(one - 1) < 1e-12; }) &&
         "a constant stays one");
}

std::size_t Constraints::nodes() const {
  return data_->unknown.size();
}

std::span<const Index> Constraints::free_nodes() const {
  return data_->node;
}

Index Constraints::unknown_at(Index node) const {
  return data_->unknown[node];
}

Index Constraints::unknowns_before(Index node) const {
  return static_cast<Index>(std::ranges::lower_bound(data_->node, node) - data_->node.begin());
}

void Constraints::for_unknowns(Index node, const std::function<void(Index, double)> &visit) const {
  if (const Index unknown = unknown_at(node); unknown != no_index)
    return visit(unknown, 1);
  for (const auto &[from, weight] : *data_->lines.get_constraint_entries(node))
    visit(unknown_at(from), weight);
}

Constraints Constraints::part(Index first, std::size_t count) const {
  std::vector<Triplet> ties;
  for (Index node = 0; node < count; ++node)
    if (const auto *entries = data_->lines.get_constraint_entries(first + node))
      for (const auto &[from, weight] : *entries)
        ties.push_back({node, static_cast<Index>(from - first), weight});
  return {count, ties};
}

std::vector<double> Constraints::distributed(std::span<const double> at_unknowns) const {
  assert(at_unknowns.size() == unknowns());
  const DealIiOnOneThread serial;
  dealii::Vector<double> values(nodes());
  for (std::size_t k = 0; k < at_unknowns.size(); ++k)
    values[data_->node[k]] = at_unknowns[k];
  data_->lines.distribute(values);
  return {values.begin(), values.end()};
}

std::vector<double> Constraints::condensed(std::span<const double> at_nodes) const {
  assert(at_nodes.size() == nodes());
  const DealIiOnOneThread serial;
  dealii::Vector<double> values(at_nodes.begin(), at_nodes.end());
  data_->lines.condense(values);
  return at_free_nodes(std::vector(values.begin(), values.end()));
}

SparseMatrix Constraints::condensed(SparseMatrix a, bool is_symmetric) const {
  assert(a.rows() == nodes() && a.columns == nodes());
  if (unknowns() == nodes())
    return a;
  dealii::SparsityPattern pattern;
  make_pattern(a, data_->lines, pattern);
  const DealIiOnOneThread serial;
  dealii::SparseMatrix<double> matrix(pattern);
  for_rows(a, [&](Index row, const Columns &columns) {
    matrix.add(row, columns.size(), columns.data(), a.value.data() + a.start[row], false, true);
  });
  a = {};
  data_->lines.condense(matrix);
  return data_->free_part(matrix, is_symmetric);
}

} // namespace emi
