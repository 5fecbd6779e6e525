#include "switches.h"

#include "symbolic/algebra.h"

namespace emi::membrane {

Switches::Switches(const Kinetics &kinetics) {
  const Equations &equations = kinetics.model().equations();
  const Graph &graph = equations.graph;
  const auto is_guard = [&](Node node) {
    return graph[node].op == Op::select && is_singularity_guard(graph, graph[node].operands[0]);
  };
  const auto differs_between_patches = [&](Node node) {
    return graph[node].op == Op::state ||
           (graph[node].op == Op::parameter && kinetics.varies(graph[node].index()));
  };
  Nodes conditions;
  for (const Node node : graph.reach({equations.current}, is_guard)) {
    const Op op = graph[node].op;
    if ((op != Op::less && op != Op::less_equal && op != Op::floor) || graph.is_constant(node))
      continue;
    if (std::ranges::any_of(graph.reach({node}), differs_between_patches))
      are_hidden_ = true;
    else
      conditions.push_back(node);
  }
  if (!conditions.empty())
    scan(kinetics, conditions);
}

/// A window that is narrower than the scan's stride is missed, but that is how authors bridge a
/// 0/0, and no time step would see it either.
void Switches::scan(const Kinetics &kinetics, const Nodes &conditions) {
  constexpr double lowest = -256.013, stride = 1.0 / 16; // mV, off any round number
  constexpr unsigned samples = 8192;
  const Graph &graph = kinetics.model().equations().graph;
  const Nodes nodes = graph.reach(conditions);
  std::vector<Vec> slots(graph.size());
  for (const Node node : nodes)
    if (graph[node].op == Op::parameter)
      slots[node] = kinetics.parameter(graph[node].index(), 0);
  const auto potential = [&](unsigned sample) {
    return static_cast<float>(lowest + stride * sample);
  };
  places_ = {{-INFINITY, potential(0)}, {potential(samples), INFINITY}};
  for (unsigned first = 0; first < samples; first += lanes - 1) {
    for (unsigned lane = 0; lane < lanes; ++lane)
      slots[input::potential][lane] = potential(first + lane);
    interpret(graph, nodes, slots.data());
    for (unsigned lane = 0; lane + 1 < lanes; ++lane)
      if (std::ranges::any_of(conditions,
                              [&](Node n) { return slots[n][lane] != slots[n][lane + 1]; }))
        places_.emplace_back(potential(first + lane), potential(first + lane + 1));
  }
  if (constexpr std::size_t most_worth_checking = 16; places_.size() > most_worth_checking) {
    places_.clear();
    are_hidden_ = true;
  }
}

} // namespace emi::membrane
