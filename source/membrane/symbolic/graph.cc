// Hash consing, or value numbering: an operation is looked up before it is made, so equal
// subexpressions are one node and a model's common terms are computed once. Nodes are only ever
// appended, after their operands, so ascending order is an order of evaluation and every pass over
// an expression is a loop. Simplifications are exact in floating point, but that 0*x and 0/x are 0
// whatever x is: that is what keeps derivatives sparse.

#include "graph.h"

#include "kernels/interpreter.h"

#include <algorithm>
#include <bit>
#include <cassert>

namespace emi::membrane {

bool Operation::operator==(const Operation &other) const {
  return op == other.op && std::ranges::equal(operands, other.operands) &&
         std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(other.value);
}

std::size_t Graph::Hash::operator()(const Operation &operation) const {
  auto hash = std::bit_cast<std::uint64_t>(operation.value) + static_cast<unsigned>(operation.op);
  for (const Node operand : operation.operands)
    hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15 + operand;
  return hash;
}

Graph::Graph() {
  for (Node node = 0; node < input::count; ++node)
    leaf(Op::input, node);
}

bool Graph::is(Node node, double value) const {
  return operations_[node].op == Op::number && operations_[node].value == value;
}

Node Graph::intern(const Operation &operation) {
  const auto [entry, is_new] = known_.try_emplace(operation, static_cast<Node>(size()));
  if (!is_new)
    return entry->second;
  unsigned used = 0;
  if (operation.op == Op::input)
    used = 1U << operation.index();
  else if (operation.op == Op::parameter)
    used = uses::parameter;
  else if (operation.op == Op::state)
    used = uses::state;
  else if (operation.op == Op::symbol || operation.op == Op::rate)
    used = uses::symbol;
  for (const Node argument : operation.arguments()) {
    assert(argument < size());
    used |= uses_[argument];
  }
  operations_.push_back(operation);
  uses_.push_back(used);
  return entry->second;
}

std::optional<Node> Graph::simplified(Op op, Node a, Node b, Node c) {
  const auto is_negation = [&](Node node) { return operations_[node].op == Op::negate; };
  const auto inner = [&](Node node) { return operations_[node].operands[0]; };
  switch (op) {
  case Op::negate:
    if (is_negation(a))
      return inner(a);
    break;
  case Op::add:
    if (is(a, 0) || is(b, 0))
      return is(a, 0) ? b : a;
    if (is_negation(b))
      return make(Op::subtract, a, inner(b));
    if (is_negation(a))
      return make(Op::subtract, b, inner(a));
    break;
  case Op::subtract:
    if (is(b, 0))
      return a;
    if (is(a, 0))
      return make(Op::negate, b);
    if (is_negation(b))
      return make(Op::add, a, inner(b));
    break;
  case Op::multiply:
    if (is(b, 0) || is(a, 1))
      return b;
    if (is(a, -1))
      return make(Op::negate, b);
    [[fallthrough]];
  case Op::divide:
    if (is(a, 0) || is(b, 1))
      return a;
    if (is(b, -1))
      return make(Op::negate, a);
    if (is_negation(a))
      return make(Op::negate, make(op, inner(a), b));
    if (is_negation(b))
      return make(Op::negate, make(op, a, inner(b)));
    break;
  case Op::select:
    if (b == c || operations_[a].op == Op::number)
      return is(a, 0) ? c : b;
    break;
  default:
    break;
  }
  return std::nullopt;
}

Node Graph::make(Op op, Node a, Node b, Node c) {
  assert(arity(op) > 0 && std::max({a, b, c}) < size());
  Operation operation{op, {a, b, c}};
  const auto is_number = [&](Node node) { return operations_[node].op == Op::number; };
  if (op != Op::select && std::ranges::all_of(operation.arguments(), is_number))
    return number(evaluate(op, operations_[a].value, operations_[b].value));
  if (const std::optional<Node> simple = simplified(op, a, b, c))
    return *simple;
  if ((op == Op::add || op == Op::multiply) && b < a)
    std::swap(operation.operands[0], operation.operands[1]);
  return intern(operation);
}

Node Graph::make(const Operation &operation) {
  if (arity(operation.op) == 0)
    return intern(operation);
  return make(operation.op, operation.operands[0], operation.operands[1], operation.operands[2]);
}

Nodes Graph::reach(const Nodes &roots, const std::function<bool(Node)> &stop) const {
  std::vector<bool> seen(size());
  Nodes found, pending = roots;
  while (!pending.empty()) {
    const Node node = pending.back();
    pending.pop_back();
    if (seen[node])
      continue;
    seen[node] = true;
    found.push_back(node);
    if (!stop || !stop(node))
      for (const Node argument : operations_[node].arguments())
        pending.push_back(argument);
  }
  std::ranges::sort(found);
  return found;
}

Nodes Graph::copy(const Graph &from, const Nodes &roots, const Replacement &replace) {
  std::unordered_map<Node, Node> image;
  for (const Node node : from.reach(roots)) {
    Operation operation = from[node];
    for (unsigned k = 0; k < arity(operation.op); ++k)
      operation.operands[k] = image[operation.operands[k]];
    const std::optional<Node> replacement = replace ? replace(node) : std::nullopt;
    image[node] = replacement ? *replacement : make(operation);
  }
  Nodes copies;
  for (const Node root : roots)
    copies.push_back(image[root]);
  return copies;
}

Nodes Graph::substitute(const Nodes &roots, const std::unordered_map<Node, Node> &replacements) {
  return copy(*this, roots, [&](Node node) -> std::optional<Node> {
    const auto found = replacements.find(node);
    return found == replacements.end() ? std::nullopt : std::optional(found->second);
  });
}

} // namespace emi::membrane
