#include "algebra.h"

#include <algorithm>
#include <cmath>
#include <unordered_set>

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

/// Adds `node` to the zeros if it is linear in the potential. Otherwise adds to `pending` what is
/// zero where it is.
void find_zeros(Graph &graph, Node node, Nodes &pending, Nodes &zeros) {
  if ((graph.uses(node) & uses::potential) == 0)
    return;
  const Operation operation = graph[node];
  const Node a = operation.operands[0], b = operation.operands[1];
  switch (operation.op) {
  case Op::multiply:
    pending.push_back(a);
    return pending.push_back(b);
  case Op::divide:
  case Op::negate:
  case Op::abs:
  case Op::sqrt:
  case Op::expm1:
    return pending.push_back(a);
  default:
    break;
  }
  if (is_linear(graph, node, input::potential))
    return zeros.push_back(node);

  // What is left to find is p exp(u) + q, which is zero at u = log(-q/p).
  for (const Node inner : graph.reach({node})) {
    if (graph[inner].op != Op::exp || (graph.uses(inner) & uses::potential) == 0)
      continue;
    const Term u{&graph, graph[inner].operands[0]};
    const Term p{&graph, derivatives(graph, {node}, inner)[0]};
    const Term q{&graph, graph.substitute({node}, {{inner, graph.number(0)}})[0]};
    if (!graph.is_constant(p.node) || !graph.is_constant(q.node))
      continue;
    const Term root = apply(Op::log, -q / p);
    if (graph[root.node].op == Op::number && std::isfinite(graph[root.node].value))
      pending.push_back((u - root).node);
  }
}

/// A shift rather than a clamp, so that derivatives by x survive.
Term kept_from(Term x, Term point, Term gap) {
  return x + select(apply(Op::abs, x - point) < gap, select(x < point, -gap, gap), x.constant(0));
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

bool is_linear(Graph &graph, Node root, Node variable) {
  // The degree of each node as a polynomial, with 2 for anything beyond the first.
  std::unordered_map<Node, int> degree;
  for (const Node node : graph.reach({root}, [&](Node n) { return n == variable; })) {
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
  return degree[root] == 1 && !graph.is(derivatives(graph, {root}, variable)[0], 0);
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

Nodes avoid_singularities(Graph &graph, const Nodes &roots) {
  Nodes zeros;
  std::unordered_set<Node> seen;
  for (const Node node : graph.reach(roots))
    if (graph[node].op == Op::divide)
      for (Nodes pending{graph[node].operands[1]}; !pending.empty();) {
        const Node next = pending.back();
        pending.pop_back();
        if (seen.insert(next).second)
          find_zeros(graph, next, pending, zeros);
      }
  std::ranges::sort(zeros);

  const Term v{&graph, input::potential}, gap = v.constant(1e-5);
  Term safe = v;
  std::unordered_map<Node, Node> moving;
  for (const Node zero : zeros) {
    const Term slope{&graph, derivatives(graph, {zero}, v.node)[0]};
    const Term offset{&graph, graph.substitute({zero}, {{v.node, graph.number(0)}})[0]};
    if (graph.is_constant(slope.node) && graph.is_constant(offset.node))
      safe = kept_from(safe, -offset / slope, gap);
    else // A point that moves with the states, as in v - E_K: the difference itself is kept from 0.
      moving[zero] = kept_from({&graph, zero}, v.constant(0), gap * apply(Op::abs, slope)).node;
  }
  return graph.substitute(graph.substitute(roots, moving), {{v.node, safe.node}});
}

} // namespace emi::membrane
