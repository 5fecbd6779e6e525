#include "routine.h"

#include <algorithm>

namespace emi::membrane {

Routine::Routine(Program program, Code code, const std::vector<double> &parameters,
                 const std::vector<std::size_t> &varying)
    : program_(std::move(program)), code_(std::move(code)) {
  Graph &graph = program_.graph;
  for (const std::size_t index : varying)
    varying_parameters_.push_back(graph.leaf(Op::parameter, index));
  std::vector<bool> varies(graph.size());
  for (const Node node : varying_parameters_)
    varies[node] = true;
  for (Node node = 0; node < graph.size(); ++node)
    for (const Node argument : graph[node].arguments())
      varies[node] = varies[node] || varies[argument];

  slots_.resize(graph.size());
  for (const Node node : program_.constants)
    if (graph[node].op == Op::parameter)
      slots_[node] = simd::splat(parameters[graph[node].index()]);
    else if (varies[node])
      varying_constants_.push_back(node);
  interpret(graph, program_.constants, slots_.data());

  Nodes varying_columns;
  for (const Node potential : {input::potential, input::end_potential}) {
    Nodes uniform;
    for (const Node column : program_.columns[potential])
      (varies[column] ? varying_columns : uniform).push_back(column);
    if (!uniform.empty())
      tables_.emplace_back(graph, potential, uniform, slots_);
  }
  varying_formulas_ = formulas_of(graph, varying_columns);
  gather_scalars();
}

void Routine::gather_scalars() {
  scalars_.clear();
  for (const Node node : program_.scalars)
    scalars_.push_back(slots_[node][0]);
}

void Routine::enter_block(const Vec *values, Vec *slots) const {
  for (const Node node : varying_parameters_)
    slots[node] = *values++;
  interpret(program_.graph, varying_constants_, slots);
}

void Routine::set_plain_parameter(std::size_t index, double value) {
  for (const Node node : program_.constants)
    if (program_.graph[node].op == Op::parameter && program_.graph[node].index() == index)
      slots_[node] = simd::splat(value);
  gather_scalars();
}

void Routine::run(const Vec *states, Vec *slots, Vec *results) const {
  const Graph &graph = program_.graph;
  if (!varying_formulas_.empty())
    interpret(graph, varying_formulas_, slots);
  for (const VoltageTable &table : tables_)
    table.look_up(slots);
  if (code_.function != nullptr)
    return code_.function(states, slots, scalars_.data(), results);
  for (const Node node : program_.states)
    slots[node] = states[graph[node].index()];
  interpret(graph, program_.body, slots);
  for (const Node node : program_.results)
    *results++ = slots[node];
}

} // namespace emi::membrane
