#pragma once

#include "graph.h"

#include <string>
#include <string_view>

namespace emi::membrane {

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

/// Reorders products so that their constant factors multiply each other, and so do those that
/// depend on the potential alone. The first can then be hoisted, and the second tabulated.
Nodes regroup(Graph &graph, const Nodes &roots);

/// Keeps the potential 1e-5 mV away from where a denominator vanishes, as in x/(exp(x) - 1).
Nodes avoid_singularities(Graph &graph, const Nodes &roots);

} // namespace emi::membrane
