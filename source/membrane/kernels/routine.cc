#include "routine.h"

#include <algorithm>
#include <cassert>

namespace emi::membrane {

Routine::Routine(std::shared_ptr<const Kernel> kernel, Code code,
                 const std::vector<double> &parameters, const std::vector<std::size_t> &varying)
    : kernel_(std::move(kernel)), program_(kernel_->program), code_(std::move(code)) {
  const Graph &graph = program_.graph;
  std::vector<bool> varies(graph.size());
  for (const Node node : program_.constants) {
    if (graph[node].op != Op::parameter)
      continue;
    assert(graph[node].index() < parameters.size());
    const auto at = std::ranges::find(varying, graph[node].index());
    varies[node] = at != varying.end();
    if (varies[node])
      varying_parameters_.emplace_back(node, at - varying.begin());
  }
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

  for (const Node potential : {input::potential, input::end_potential}) {
    Nodes uniform;
    for (const Node column : program_.columns[potential])
      (varies[column] ? varying_columns_ : uniform).push_back(column);
    if (!uniform.empty())
      tables_.push_back(kernel_->table(potential, uniform, slots_));
  }
  varying_formulas_ = formulas_of(graph, varying_columns_);
  assert(std::ranges::none_of(program_.scalars, [&](Node node) { return varies[node]; }));
  gather_scalars();
}

void Routine::gather_scalars() {
  scalars_.clear();
  for (const Node node : program_.scalars)
    scalars_.push_back(slots_[node][0]);
}

void Routine::enter_block(const Vec *values, Vec *slots) const {
  for (const auto &[node, place] : varying_parameters_)
    slots[node] = values[place];
  interpret(program_.graph, varying_constants_, slots);
}

void Routine::set_plain_parameters(std::size_t first, std::span<const double> values) {
  for (const Node node : program_.constants)
    if (const Operation &leaf = program_.graph[node];
        leaf.op == Op::parameter && leaf.index() >= first)
      slots_[node] = simd::splat(values[leaf.index() - first]);
  gather_scalars();
}

void Routine::run(const Vec *states, Vec *slots, Vec *results) const {
  const Graph &graph = program_.graph;
  if (!varying_formulas_.empty())
    interpret(graph, varying_formulas_, slots);
  for (const auto &table : tables_)
    table->look_up(slots);
  if (code_.function != nullptr)
    return code_.function(states, slots, scalars_.data(), results);
  for (const Node node : program_.states)
    slots[node] = states[graph[node].index()];
  interpret(graph, program_.body, slots);
  for (const Node node : program_.results)
    *results++ = slots[node];
}

SingleRoutine::SingleRoutine(const Routine &full, Code code) : full_(full), code_(std::move(code)) {
  assert(code_.single != nullptr);
  for (const Node node : full.program_.scalars)
    scalars_.push_back(narrow(full.slots_[node], Vec{})[0]);
}

SingleRoutine::Slots SingleRoutine::slots() const {
  Slots slots;
  slots.values.reserve(full_.slots_.size());
  for (const Vec slot : full_.slots_)
    slots.values.push_back(narrow(slot, slot));
  if (!full_.varying_parameters_.empty())
    slots.blocks.fill(full_.slots_);
  return slots;
}

void SingleRoutine::enter_blocks(const Vec *first, const Vec *second, Slots &slots) const {
  if (full_.varying_parameters_.empty())
    return;
  full_.enter_block(first, slots.blocks[0].data());
  full_.enter_block(second, slots.blocks[1].data());
  for (const auto &[node, place] : full_.varying_parameters_)
    slots.values[node] = narrow(first[place], second[place]);
  for (const Node node : full_.varying_constants_)
    slots.values[node] = narrow(slots.blocks[0][node], slots.blocks[1][node]);
}

bool SingleRoutine::run(const Floats *states, Slots &slots, Floats *results,
                        const simd::Ahead &ahead) const {
  for (const auto &table : full_.tables_)
    if (!table->look_up(slots.values.data()))
      return false;
  if (!full_.varying_formulas_.empty()) {
    for (unsigned half = 0; half < 2; ++half) {
      for (const Node potential : {input::potential, input::end_potential})
        slots.blocks[half][potential] = widen(slots.values[potential])[half];
      interpret(full_.program_.graph, full_.varying_formulas_, slots.blocks[half].data());
    }
    for (const Node node : full_.varying_columns_)
      slots.values[node] = narrow(slots.blocks[0][node], slots.blocks[1][node]);
  }
  code_.single(states, slots.values.data(), scalars_.data(), results, ahead);
  return true;
}

} // namespace emi::membrane
