// Staging: each node runs as seldom as what it depends on allows. What depends on parameters alone
// is computed once, a costly function of v alone is looked up in a table, and the rest is the body,
// which is list-scheduled by the length of the critical path behind each slow operation.

#include "program.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <map>
#include <utility>

namespace emi::membrane {

namespace {

const char *function_name(Op op) {
  switch (op) {
#define EMI_NAME_CASE(name)                                                                        \
  case Op::name:                                                                                   \
    return "simd::" #name;
    EMI_UNARY_OPERATIONS(EMI_NAME_CASE)
    EMI_BINARY_OPERATIONS(EMI_NAME_CASE)
  default:
    return "simd::select";
  }
}

/// Which nodes are functions of one potential that cost more than a look-up.
std::vector<bool> worth_tabulating(const Graph &graph) {
  std::vector<bool> costly(graph.size());
  for (Node node = 0; node < graph.size(); ++node) {
    const unsigned used = graph.uses(node) & ~uses::parameter;
    if (used != 1U << input::potential && used != 1U << input::end_potential)
      continue;
    const Op op = graph[node].op;
    costly[node] = op == Op::divide || op == Op::sqrt || (op >= Op::sin && op <= Op::log) ||
                   std::ranges::any_of(graph[node].arguments(), [&](Node n) { return costly[n]; });
  }
  return costly;
}

/// Roughly, in processor cycles.
int latency(Op op) {
  return op >= Op::sin && op <= Op::log ? 50 : op == Op::divide || op == Op::sqrt ? 14 : 2;
}

/// An order for the body. Slow operations come first by how much waits on them, which lets the
/// processor overlap them; all else comes just before its first use, which spares registers.
Nodes schedule(const Graph &graph, const Nodes &body, const Nodes &results) {
  std::vector<int> before(graph.size()), after(graph.size());
  std::vector<bool> is_due(graph.size());
  for (const Node node : body) {
    is_due[node] = true;
    for (const Node argument : graph[node].arguments())
      before[node] = std::max(before[node], before[argument] + latency(graph[node].op));
  }
  for (auto node = body.rbegin(); node != body.rend(); ++node) {
    after[*node] += latency(graph[*node].op);
    for (const Node argument : graph[*node].arguments())
      after[argument] = std::max(after[argument], after[*node]);
  }
  Nodes pending = results, order;
  for (const Node node : body)
    if (latency(graph[node].op) > latency(Op::add))
      pending.push_back(node);
  std::ranges::sort(pending, {}, [&](Node node) { return std::pair{after[node], ~node}; });
  while (!pending.empty()) {
    const Node node = pending.back();
    std::optional<Node> latest;
    for (const Node argument : graph[node].arguments())
      if (is_due[node] && is_due[argument] && (!latest || before[argument] > before[*latest]))
        latest = argument;
    if (latest) {
      pending.push_back(*latest);
      continue;
    }
    if (is_due[node])
      order.push_back(node);
    is_due[node] = false;
    pending.pop_back();
  }
  assert(order.size() == body.size());
  return order;
}

} // namespace

Program::Program(const Equations &equations, Task task, bool is_uniform) {
  Graph scratch = equations.graph;
  const Nodes roots = build_task(equations, task, scratch);
  results = graph.copy(scratch, roots);
  assert(results.size() == (task == Task::current ? 2 : equations.states.size()));
  advanced = task == Task::second_order ? equations.rates.size() : 0;

  for (const Node node : graph.reach(results))
    if (graph.is_constant(node))
      constants.push_back(node);
  const std::vector<bool> tabulated = worth_tabulating(graph);
  const auto is_given = [&](Node node) { return tabulated[node] || graph.is_constant(node); };
  for (const Node node : graph.reach(results, is_given)) {
    if (graph[node].op == Op::number || (is_uniform && graph.is_constant(node)))
      scalars.push_back(node);
    else if (tabulated[node])
      columns[(graph.uses(node) & uses::potential) == 0].push_back(node);
    else if (graph[node].op == Op::state)
      states.push_back(node);
    else if (!graph.is_constant(node) && graph[node].op != Op::input)
      body.push_back(node);
  }
}

std::string Program::source() const {
  const auto value = [&](Node node) {
    const Operation &operation = graph[node];
    if (const auto at = std::ranges::lower_bound(scalars, node); at != scalars.end() && *at == node)
      return fmt::format("(scalars[{}] - Vec{{}})", at - scalars.begin());
    if (operation.op == Op::state)
      return fmt::format("states[{}]", operation.index());
    if (std::ranges::binary_search(body, node))
      return fmt::format("x{}", node);
    return fmt::format("slots[{}]", node);
  };
  const auto result = [&](std::size_t k) {
    const Operation &sum = graph[results[k]];
    if (k >= advanced)
      return value(results[k]);
    if (sum.op == Op::state)
      return fmt::format("advanced(states[{}], Vec{{}})", k);
    const Operation &first = graph[sum.operands[0]];
    const bool is_first = first.op == Op::state && first.index() == k;
    assert(sum.op == Op::add || (sum.op == Op::subtract && is_first));
    return fmt::format("advanced(states[{}], {}{})", k, sum.op == Op::add ? "" : "-",
                       value(sum.operands[is_first ? 1 : 0]));
  };
  std::map<Node, std::string> stores;
  for (std::size_t k = 0; k < results.size(); ++k)
    stores[results[k]] += fmt::format("results[{}] = {};\n", k, result(k));
  std::string text = "(void)states, (void)slots, (void)scalars;\n";
  std::size_t done = 0, fetched = 0;
  for (const Node node : schedule(graph, body, results)) {
    if (stores.contains(node)) // A state's sum gives way to advanced().
      text += "[[maybe_unused]] ";
    text += fmt::format("const Vec x{} = {}", node, function_name(graph[node].op));
    char separator = '(';
    for (const Node argument : graph[node].arguments())
      text += std::exchange(separator, ',') + value(argument);
    text += ");\n" + stores[node];
    stores.erase(node);
    // Waiting for a product would keep it from fusing with a sum.
    if (fetched * body.size() < ++done * advanced && graph[node].op != Op::multiply)
      text += fmt::format("fetch({}, x{});\n", fetched++, node);
  }
  for (const auto &entry : stores)
    text += entry.second;
  return text;
}

std::string kernel_definition(const std::string &name, const std::string &source,
                              Precision precision) {
  const bool is_single = precision == Precision::single;
  return fmt::format(
      "__attribute__((flatten)) void {0}(const {1} *__restrict states, const {1} *__restrict "
      "slots, "
      "const {2} *__restrict scalars, {1} *__restrict results{3}) {{\nusing Vec = {1};\n"
      "using namespace simd;\n[[maybe_unused]] const auto fetch = {4};\n{5}}}\n",
      name, is_single ? "simd::Floats" : "simd::Vec", is_single ? "float" : "double",
      is_single ? ", simd::Ahead ahead" : "",
      is_single ? "[&](unsigned k, Vec x) { ahead.fetch(k, x); }" : "[](unsigned, Vec) {}", source);
}

std::uint64_t fingerprint(std::string_view text) {
  std::uint64_t hash = 0xCBF29CE484222325; // FNV-1a
  for (const unsigned char byte : text)
    hash = (hash ^ byte) * 0x100000001B3;
  return hash;
}

} // namespace emi::membrane
