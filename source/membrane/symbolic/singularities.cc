// Points at which a formula is 0/0 although its limit is finite, as x/(exp(x) - 1) is at 0.
//
// The potential is kept a little way from each zero of a denominator. Over that gap a smooth
// quotient changes by a part in 1e5 at most, and beyond it rounding costs less than that. Zeros are
// solved for where a factor is linear in v, or is p exp(u) + q with u linear. Any other factor is
// tried at the zeros of the model's linear terms, one of which is in the numerator if 0/0 arises.

#include "algebra.h"
#include "kernels/interpreter.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <unordered_set>

namespace emi::membrane {

namespace {

constexpr double gap_width = 1e-5; // mV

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

/// What keeps x a gap away from a point. A shift rather than a clamp, so that derivatives survive.
Term shift(Term x, Term point, Term gap) {
  return select(apply(Op::abs, x - point) < gap, select(x < point, -gap, gap), x.constant(0));
}

/// The terms that are linear in the potential and vanish where one of `factors` does. That is
/// judged at the usual parameters, and at states and a time that are nothing special.
Nodes linear_terms_at_zeros(const Graph &graph, const Nodes &roots, const Nodes &factors,
                            std::span<const double> parameters) {
  const auto values = [&](const Nodes &nodes, double v) {
    return evaluate(graph, nodes, [&](const Operation &leaf) {
      return leaf.op == Op::parameter                                   ? parameters[leaf.index()]
             : leaf.op == Op::input && leaf.index() == input::potential ? v
                                                                        : 0.3719 + leaf.value / 997;
    });
  };
  Nodes terms;
  for (const auto &[node, degree] : degrees(graph, roots, input::potential))
    if (const Op op = graph[node].op;
        degree == 1 && (op == Op::add || op == Op::subtract || op == Op::input))
      terms.push_back(node);
  std::ranges::sort(terms);
  const std::vector<double> at_zero = values(terms, 0), at_one = values(terms, 1);
  const auto has_zero_at = [&](double v) {
    const std::vector<double> here = values(factors, v), below = values(factors, v - 1),
                              above = values(factors, v + 1);
    for (std::size_t k = 0; k < factors.size(); ++k)
      if (std::abs(here[k]) < 1e-9 * std::min(std::abs(below[k]), std::abs(above[k])))
        return true;
    return false;
  };
  Nodes found;
  for (std::size_t k = 0; k < terms.size() && !factors.empty(); ++k)
    if (const double v = at_zero[k] / (at_zero[k] - at_one[k]); std::abs(v) < 1e3 && has_zero_at(v))
      found.push_back(terms[k]);
  return found;
}

} // namespace

Nodes avoid_singularities(Graph &graph, const Nodes &roots, std::span<const double> parameters) {
  Nodes zeros, unsolved;
  std::unordered_set<Node> seen;
  for (const Node node : graph.reach(roots))
    if (graph[node].op == Op::divide)
      for (Nodes pending{graph[node].operands[1]}; !pending.empty();) {
        const Node next = pending.back();
        pending.pop_back();
        const std::size_t before = pending.size() + zeros.size();
        if (!seen.insert(next).second || (graph.uses(next) & uses::potential) == 0)
          continue;
        find_zeros(graph, next, pending, zeros);
        if (pending.size() + zeros.size() == before)
          unsolved.push_back(next);
      }
  // Where a zero moves with the states, each term that vanishes with it must be shifted alike.
  for (const Node zero : zeros)
    if ((graph.uses(zero) & ~(uses::potential | uses::parameter)) != 0)
      unsolved.push_back(zero);
  std::set<Node> terms(zeros.begin(), zeros.end());
  for (const Node term : linear_terms_at_zeros(graph, roots, unsolved, parameters))
    terms.insert(term);

  const Term v{&graph, input::potential}, gap = v.constant(gap_width);
  Term safe = v;
  std::unordered_map<Node, Node> moving;
  for (const Node node : terms) {
    const Term slope{&graph, derivatives(graph, {node}, v.node)[0]};
    const Term offset{&graph, graph.substitute({node}, {{v.node, graph.number(0)}})[0]};
    const Term term{&graph, node}, zero = v.constant(0);
    if (graph.is_constant(slope.node) && graph.is_constant(offset.node))
      safe = safe + shift(safe, -offset / slope, gap);
    else // As in v - E_K. Shifting v itself would make every function of it depend on the states.
      moving[node] = (term + slope * shift(term / slope, zero, gap)).node;
  }
  return graph.substitute(graph.substitute(roots, moving), {{v.node, safe.node}});
}

bool is_singularity_guard(const Graph &graph, Node node) {
  const Operation &operation = graph[node];
  return operation.op == Op::less && graph[operation.operands[0]].op == Op::abs &&
         graph.is(operation.operands[1], gap_width);
}

Nodes tame_derivatives(Graph &graph, const Nodes &formulas, const Nodes &derivatives,
                       std::span<const LeafValues> probes) {
  const Nodes own = graph.reach(formulas), nodes = graph.reach(derivatives);
  std::set<Node> wild;
  std::vector<double> values(graph.size());
  for (const LeafValues &probe : probes)
    for (const Node node : nodes) {
      const Operation &operation = graph[node];
      const Node *operand = operation.operands;
      const double a = values[operand[0]], b = values[operand[1]];
      double &value = values[node];
      value = operation.op == Op::number   ? operation.value
              : arity(operation.op) == 0   ? probe(operation)
              : operation.op == Op::select ? values[operand[a != 0 ? 1 : 2]]
                                           : evaluate(operation.op, a, b);
      if (std::isnan(value) && arity(operation.op) == 2 && !std::isnan(a) && !std::isnan(b) &&
          !std::ranges::binary_search(own, node)) {
        wild.insert(node);
        value = 0;
      }
    }
  if (wild.empty())
    return derivatives;

  std::unordered_map<Node, Node> image;
  for (const Node node : nodes) {
    Operation operation = graph[node];
    for (unsigned k = 0; k < arity(operation.op); ++k)
      operation.operands[k] = image[operation.operands[k]];
    const Term x{&graph, graph.make(operation)};
    image[node] =
        wild.contains(node) ? select(apply(Op::equal, x, x), x, x.constant(0)).node : x.node;
  }
  Nodes tamed;
  for (const Node node : derivatives)
    tamed.push_back(image[node]);
  return tamed;
}

} // namespace emi::membrane
