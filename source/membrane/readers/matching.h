#pragma once

#include "symbolic/graph.h"

#include <set>

namespace emi::membrane {

/// An equation between two expressions in Op::symbol and Op::rate leaves.
struct Equality {
  Node left = 0, right = 0;
  /// The leaf that stands alone on one side, if one does.
  std::optional<Node> written_for;
};

/// For each equation, the leaf that it determines: nothing if it has none left, or none that it is
/// linear in. A symbol in `given` has a value, which yields to an equation that is written for it
/// and has nothing else to determine. A symbol in `fixed` is never determined.
std::vector<std::optional<Node>> match(Graph &graph, std::span<const Equality> equations,
                                       const std::set<Node> &given, const std::set<Node> &fixed);

/// What an equation gives for a leaf that it is linear in.
Node solve_for(Graph &graph, const Equality &equation, Node leaf);

} // namespace emi::membrane
