// Which equation determines which variable. CellML's equations state equality, not assignment, so
// "rest = E" gives E if rest has a value. This is a matching in the bipartite graph of equations
// and unknowns. Each equation starts with the variable that it is written for, and each unknown
// that is left over seeks an augmenting path to a spare equation, breadth first (Kuhn's method).
// Where the equations can be solved one by one, the matching is unique.

#include "matching.h"

#include "symbolic/algebra.h"

#include <algorithm>
#include <cassert>
#include <map>

namespace emi::membrane {

namespace {

Node residual(Graph &graph, const Equality &equation) {
  return graph.make(Op::subtract, equation.left, equation.right);
}

class Matching {
public:
  Matching(Graph &graph, std::span<const Equality> equations)
      : graph_(graph), equations_(equations), leaf_of_(equations.size()) {}

  /// Gives each spare equation the leaf that it is written for, if that is free and allowed.
  void take_as_written(const std::function<bool(Node)> &is_allowed) {
    for (std::size_t k = 0; k < equations_.size(); ++k)
      if (const std::optional<Node> leaf = equations_[k].written_for;
          !leaf_of_[k] && leaf && is_allowed(*leaf) && equation_of_.try_emplace(*leaf, k).second)
        leaf_of_[k] = leaf;
  }

  void rearrange(const std::function<bool(Node)> &is_unknown) {
    if (equation_of_.size() == equations_.size())
      return;
    for (std::size_t k = 0; k < equations_.size(); ++k)
      for (const Node node : graph_.reach({equations_[k].left, equations_[k].right}))
        if ((graph_[node].op == Op::symbol || graph_[node].op == Op::rate) && is_unknown(node))
          users_[node].push_back(k);
    for (const auto &[leaf, users] : users_)
      if (!equation_of_.contains(leaf))
        augment(leaf);
  }

  const std::vector<std::optional<Node>> &result() const { return leaf_of_; }

private:
  void augment(Node start) {
    std::map<std::size_t, Node> wanted_by;
    Nodes queue{start};
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const Node leaf = queue[next];
      for (const std::size_t k : users_.at(leaf)) {
        if (wanted_by.contains(k) || dead_ends_.contains(k) ||
            !is_linear(graph_, residual(graph_, equations_[k]), leaf))
          continue;
        wanted_by[k] = leaf;
        const std::optional<Node> holder = leaf_of_[k];
        if (!holder)
          return shift(k, wanted_by);
        queue.push_back(*holder);
      }
    }
    for (const auto &entry : wanted_by) // No later path can lead through these either.
      dead_ends_.insert(entry.first);
  }

  /// Hands each equation on the path to the leaf that wants it.
  void shift(std::size_t equation, const std::map<std::size_t, Node> &wanted_by) {
    for (bool is_last = false; !is_last;) {
      const Node leaf = wanted_by.at(equation);
      leaf_of_[equation] = leaf;
      const auto [entry, is_new] = equation_of_.try_emplace(leaf, equation);
      std::swap(entry->second, equation);
      is_last = is_new;
    }
  }

  Graph &graph_;
  std::span<const Equality> equations_;
  std::vector<std::optional<Node>> leaf_of_;
  std::map<Node, std::size_t> equation_of_;
  std::map<Node, std::vector<std::size_t>> users_;
  std::set<std::size_t> dead_ends_;
};

} // namespace

std::vector<std::optional<Node>> match(Graph &graph, std::span<const Equality> equations,
                                       const std::set<Node> &given, const std::set<Node> &fixed) {
  const auto is_unknown = [&](Node leaf) { return !given.contains(leaf) && !fixed.contains(leaf); };
  Matching matching(graph, equations);
  matching.take_as_written(is_unknown);
  matching.rearrange(is_unknown);
  matching.take_as_written([&](Node leaf) { return !fixed.contains(leaf); });
  return matching.result();
}

Node solve_for(Graph &graph, const Equality &equation, Node leaf) {
  const Node difference = residual(graph, equation);
  assert(is_linear(graph, difference, leaf));
  const Term slope{&graph, derivatives(graph, {difference}, leaf)[0]};
  const Term offset{&graph, graph.substitute({difference}, {{leaf, graph.number(0)}})[0]};
  return (-offset / slope).node;
}

} // namespace emi::membrane
