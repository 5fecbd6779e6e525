#pragma once

#include "graph.h"

#include <string>
#include <string_view>

namespace emi::membrane {

using LeafValues = std::function<double(const Operation &)>;

Term power(Term base, Term exponent);

/// A function that model files may call, under its name in Python or in MathML.
struct Function {
  std::string_view name;
  unsigned arguments; ///< 0 for one or more.
  Term (*build)(std::span<const Term>);
};
std::span<const Function> functions();
const Function *find_function(std::string_view name);

/// The derivatives of `roots` by any node, with all others that it is not part of held fixed.
Nodes derivatives(Graph &graph, const Nodes &roots, Node by);

/// Whether `root` is a + b `variable`, with a and b free of it and b not zero.
bool is_linear(Graph &graph, Node root, Node variable);

/// For each node that `roots` are made of, its degree as a polynomial in `variable`, with 2 for
/// anything beyond the first.
std::unordered_map<Node, int> degrees(const Graph &graph, const Nodes &roots, Node variable);

/// Reorders products so that their constant factors multiply each other, and so do those that
/// depend on the potential alone. The first can then be hoisted, and the second tabulated.
Nodes regroup(Graph &graph, const Nodes &roots);

/// Keeps the potential 1e-5 mV away from where a denominator vanishes, as in x/(exp(x) - 1).
/// `parameters` are their usual values.
Nodes avoid_singularities(Graph &graph, const Nodes &roots, std::span<const double> parameters);

/// Whether a node is the condition with which avoid_singularities() finds v at such a zero.
bool is_singularity_guard(const Graph &graph, Node node);

/// Where a formula overflows on its way to a finite value, as 1/(1 + exp(x))^2 does, its derivative
/// may be 0 times infinity. Makes that 0, in those terms of `derivatives` where `probes` find it.
Nodes tame_derivatives(Graph &graph, const Nodes &formulas, const Nodes &derivatives,
                       std::span<const LeafValues> probes);

} // namespace emi::membrane
