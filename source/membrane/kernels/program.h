#pragma once

#include "symbolic/equations.h"

#include <array>

namespace emi::membrane {

/// What a kernel computes from the states and the inputs.
enum class Task {
  /// Gives I_ion and dI_ion/dv.
  current,
  /// These give the states after the step, then the potential.
  forward_euler,
  grl1,
  /// Takes the potential and the time at mid-step. Gives the states after the step, then the sum of
  /// their squared relative changes. The size below which a state counts as small is a further
  /// parameter, one for each state.
  second_order
};
inline constexpr Task all_tasks[] = {Task::current, Task::forward_euler, Task::grl1,
                                     Task::second_order};

/// The automatic scheme's two tasks have a kernel in single precision too.
enum class Precision { full, single };

/// A task as straight-line code, in stages by how often each part must run.
struct Program {
  /// Without `is_uniform`, any parameter may differ between the lanes.
  Program(const Equations &equations, Task task, bool is_uniform);

  /// The statements of a kernel that runs `body`, in either precision. They hold nothing of the
  /// model's text.
  std::string source() const;

  Graph graph;
  Nodes results;
  /// How many of the first results are a state plus its change, which simd::advanced() takes apart.
  std::size_t advanced = 0;
  /// What depends on parameters alone.
  Nodes constants;
  /// The costly functions of input::potential, and of input::end_potential, that the body reads.
  std::array<Nodes, 2> columns;
  Nodes states, body;
  /// The constants that compiled code reads as single numbers. As whole vectors, a large model's
  /// would crowd the first-level cache.
  Nodes scalars;
};

/// The results of a task, made in `graph`, which starts as a copy of the equations' own.
Nodes build_task(const Equations &equations, Task task, Graph &graph);

/// A simd::Kernel or simd::SingleKernel with these statements, to stand in the namespace emi.
std::string kernel_definition(const std::string &name, const std::string &source,
                              Precision precision);

std::uint64_t fingerprint(std::string_view text);

} // namespace emi::membrane
