// Calculus on the graph. Derivatives are taken in forward mode: one pass in the order of the nodes
// applies the chain rule to each, and the graph shares what they have in common with the formulas.

#include "algebra.h"

#include <algorithm>

namespace emi::membrane {

namespace {

/// The derivative of y = op(a, b, c), from those of its operands.
Term chain_rule(Term y, const Operation &operation, const Term (&d)[3]) {
  const Term a{y.graph, operation.operands[0]}, b{y.graph, operation.operands[1]};
  // Keeps the derivatives of roots and powers finite at zero.
  constexpr double tiny = 1e-100;
  switch (operation.op) {
  case Op::negate:
    return -d[0];
  case Op::add:
    return d[0] + d[1];
  case Op::subtract:
    return d[0] - d[1];
  case Op::multiply:
    return a.node == b.node ? (a + a) * d[0] : d[0] * b + a * d[1];
  case Op::divide:
    return (d[0] - y * d[1]) * (1 / b);
  case Op::select:
    return select(a, d[1], d[2]);
  case Op::abs:
    return select(a < 0, -d[0], d[0]);
  case Op::sqrt:
    return d[0] * (0.5 / (y + tiny));
  case Op::exp:
    return d[0] * y;
  case Op::expm1:
    return d[0] * (y + 1);
  case Op::log:
    return d[0] * (1 / (a + tiny));
  case Op::sin:
    return d[0] * apply(Op::cos, a);
  case Op::cos:
    return -d[0] * apply(Op::sin, a);
  case Op::asin:
    return d[0] / apply(Op::sqrt, 1 - a * a);
  case Op::acos:
    return -d[0] / apply(Op::sqrt, 1 - a * a);
  case Op::atan:
    return d[0] / (1 + a * a);
  default:
    return y.constant(0);
  }
}

/// A product, split by what its factors depend on.
struct Factors {
  Term constant, voltage, rest;

  Node product() const { return (voltage * (constant * rest)).node; }
};

Factors as_factor(Term term) {
  const Term one = term.constant(1);
  if (term.graph->is_constant(term.node))
    return {term, one, one};
  if ((term.graph->uses(term.node) & ~uses::parameter) == uses::potential)
    return {one, term, one};
  return {one, one, term};
}

} // namespace

Nodes derivatives(Graph &graph, const Nodes &roots, Node by) {
  const Node zero = graph.number(0);
  const unsigned needed = graph.uses(by);
  const auto is_free = [&](Node node) { return (graph.uses(node) & needed) != needed; };
  std::unordered_map<Node, Node> known{{by, graph.number(1)}};
  const auto derivative = [&](Node node) {
    const auto found = known.find(node);
    return found == known.end() ? zero : found->second;
  };
  for (const Node node : graph.reach(roots, is_free)) {
    const Operation operation = graph[node];
    Term d[3] = {{&graph, zero}, {&graph, zero}, {&graph, zero}};
    for (unsigned k = 0; k < arity(operation.op); ++k)
      d[k].node = derivative(operation.operands[k]);
    if (node != by && !(d[0].is(0) && d[1].is(0) && d[2].is(0)))
      known[node] = chain_rule({&graph, node}, operation, d).node;
  }
  Nodes result;
  for (const Node root : roots)
    result.push_back(derivative(root));
  return result;
}

std::unordered_map<Node, int> degrees(const Graph &graph, const Nodes &roots, Node variable) {
  std::unordered_map<Node, int> degree;
  for (const Node node : graph.reach(roots, [&](Node n) { return n == variable; })) {
    const Operation &operation = graph[node];
    int d[3] = {};
    for (unsigned k = 0; k < arity(operation.op); ++k)
      d[k] = degree[operation.operands[k]];
    const int highest = std::max({d[0], d[1], d[2]});
    const Op op = operation.op;
    const bool keeps_degree = op == Op::add || op == Op::subtract || op == Op::negate ||
                              (op == Op::multiply && d[0] * d[1] == 0) ||
                              (op == Op::divide && d[1] == 0) || (op == Op::select && d[0] == 0);
    degree[node] = node == variable ? 1 : keeps_degree || highest == 0 ? highest : 2;
  }
  return degree;
}

bool is_linear(Graph &graph, Node root, Node variable) {
  return degrees(graph, {root}, variable)[root] == 1 &&
         !graph.is(derivatives(graph, {root}, variable)[0], 0);
}

Nodes regroup(Graph &graph, const Nodes &roots) {
  std::unordered_map<Node, Factors> split;
  for (const Node node : graph.reach(roots)) {
    Operation operation = graph[node];
    const Op op = operation.op;
    // Time's quotients decide when a pulse starts, so their rounding is left alone.
    const bool is_product = (op == Op::multiply || op == Op::divide || op == Op::negate) &&
                            (graph.uses(node) & ~uses::parameter) != uses::time;
    if (!is_product) {
      for (unsigned k = 0; k < arity(op); ++k)
        operation.operands[k] = split.at(operation.operands[k]).product();
      split[node] = as_factor({&graph, graph.make(operation)});
      continue;
    }
    const Factors a = split.at(operation.operands[0]);
    const Factors b =
        op == Op::negate ? as_factor(a.rest.constant(-1)) : split.at(operation.operands[1]);
    // An inverse is shared by all quotients with that denominator, and by their derivatives.
    split[node] =
        op == Op::divide
            ? Factors{a.constant / b.constant, a.voltage / b.voltage, a.rest * (1 / b.rest)}
            : Factors{a.constant * b.constant, a.voltage * b.voltage, a.rest * b.rest};
  }
  Nodes result;
  for (const Node root : roots)
    result.push_back(split.at(root).product());
  return result;
}

} // namespace emi::membrane
