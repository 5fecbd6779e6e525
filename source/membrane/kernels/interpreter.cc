#include "interpreter.h"

#include <memory>

namespace emi::membrane {

namespace {

EMI_INLINE void execute(const Operation &operation, Vec *slots, Node target) {
  const Node *operand = operation.operands;
  switch (operation.op) {
#define EMI_UNARY_CASE(name)                                                                       \
  case Op::name:                                                                                   \
    slots[target] = simd::name(slots[operand[0]]);                                                 \
    break;
#define EMI_BINARY_CASE(name)                                                                      \
  case Op::name:                                                                                   \
    slots[target] = simd::name(slots[operand[0]], slots[operand[1]]);                              \
    break;
    EMI_UNARY_OPERATIONS(EMI_UNARY_CASE)
    EMI_BINARY_OPERATIONS(EMI_BINARY_CASE)
  case Op::select:
    slots[target] = simd::select(slots[operand[0]], slots[operand[1]], slots[operand[2]]);
    break;
  case Op::number:
    slots[target] = simd::splat(operation.value);
    break;
  default:
    break;
  }
}

} // namespace

void interpret(const Graph &graph, std::span<const Node> nodes, Vec *slots) {
  for (const Node node : nodes)
    execute(graph[node], slots, node);
}

double evaluate(Op op, double a, double b) {
  Vec slots[] = {simd::splat(a), simd::splat(b)};
  execute({op, {0, 1}}, slots, 0);
  return slots[0][0];
}

std::vector<double> evaluate(const Graph &graph, const Nodes &roots,
                             const std::function<double(const Operation &)> &leaf) {
  const Nodes nodes = graph.reach(roots);
  const auto slots = std::make_unique_for_overwrite<Vec[]>(graph.size());
  for (const Node node : nodes)
    if (arity(graph[node].op) == 0 && graph[node].op != Op::number)
      slots[node] = simd::splat(leaf(graph[node]));
  interpret(graph, nodes, slots.get());
  std::vector<double> values;
  for (const Node root : roots)
    values.push_back(slots[root][0]);
  return values;
}

} // namespace emi::membrane
