#pragma once

#include <emi/linear/sparse_matrix.h>

#include <functional>
#include <memory>

namespace emi {

/// deal.II's AffineConstraints on some nodes. A node that hangs is a weighted mean of others. The
/// rest are free, and are the unknowns, in their order. P takes the unknowns to all nodes.
/// Copies share what they hold, and several threads may use them at once.
class Constraints {
public:
  Constraints() = default;
  /// The node `row` of a tie hangs from the node `column`, with the weight `value`.
  Constraints(std::size_t nodes, std::span<const Triplet> ties);

  std::size_t nodes() const;
  std::size_t unknowns() const { return free_nodes().size(); }
  /// The node of each unknown.
  std::span<const Index> free_nodes() const;
  /// no_index if that node hangs.
  Index unknown_at(Index node) const;
  Index unknowns_before(Index node) const;
  /// Calls visit(unknown, weight) for each entry in a node's row of P.
  void for_unknowns(Index node, const std::function<void(Index, double)> &visit) const;

  /// Those of a stretch of the nodes, which hang only from each other.
  Constraints part(Index first, std::size_t count) const;

  /// P x.
  std::vector<double> distributed(std::span<const double> at_unknowns) const;
  /// Pᵀ b: a hanging node gives its load, area or volume to the nodes that it hangs from.
  std::vector<double> condensed(std::span<const double> at_nodes) const;
  /// Pᵀ A P. If A is symmetric, so is the result, to the last bit.
  SparseMatrix condensed(SparseMatrix a, bool is_symmetric) const;

  template <typename T>
  std::vector<T> at_free_nodes(const std::vector<T> &at_nodes) const {
    std::vector<T> values;
    values.reserve(unknowns());
    for (const Index node : free_nodes())
      values.push_back(at_nodes[node]);
    return values;
  }

private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

} // namespace emi
