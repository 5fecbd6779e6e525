#include <emi/stepping/memory.h>

#include "step_control.h"

#include <emi/base/machine.h>
#include <emi/experiment/membrane_map.h>

#include <algorithm>
#include <cmath>

// Each part's bytes are linear in its counts. The coefficients were fitted to the peaks that
// contrib/benchmark/memory.py measures, so they include what set-up needs for a moment, and what
// the allocator keeps of that.
namespace emi {
namespace {

/// Step lengths a factor of four apart get factors of their own, once they have been used a few
/// times. A very short run starts far below the usual ones; a long one reaches a plateau and rest.
double step_lengths(const TimeSettings &time) {
  if (time.fixed_step > 0)
    return 1;
  return time.end < 0.3 ? 2 : time.end < 2 ? 1.3 : std::min(2.5 + std::log10(time.end), 6.0);
}

/// FactorCache drops the oldest beyond a quarter of the memory, but keeps two.
double cached(double bytes, const RunNeeds &run) {
  return std::min(bytes * run.step_lengths, bytes + std::max(bytes, memory_limit() / 4));
}

double membrane_bytes(const ProblemSize &size) {
  const double copies = size.run.adaptive_step ? 2 : 1; // A step may be taken again.
  return size.membrane_nodes * (140 + 20 * size.jump_terms + 8 * size.run.states * copies);
}

/// With its assembly and its preconditioner.
double bath_bytes(const ProblemSize &size) {
  if (!size.finite_elements)
    return 85 * std::max(size.grid_nodes, size.bath_unknowns);
  return size.bath_unknowns * (380 + 52 * size.row_entries + (size.has_forest ? 400 : 0));
}

/// The bath, and a matrix and its factors for each shape of cell.
double split_bytes(const ProblemSize &size) {
  // A factor has about 4 n^(1/3) entries in each row; a cell past 250 gets multigrid instead.
  const double per_cell = size.intracellular_unknowns / std::max(size.cells, 1.0);
  const double distinct = std::max(size.distinct_unknowns, per_cell);
  const double factor_row = std::min(4 * std::cbrt(per_cell), 250.0);
  const bool is_exact = size.run.coupling.kind == CouplingSettings::Kind::fixed_iterations;
  return bath_bytes(size) + distinct * (300 + 30 * size.row_entries) +
         cached(5 * factor_row * distinct, size.run) + (is_exact ? 60 * size.grid_nodes : 0);
}

/// The whole matrix while it is assembled, and its factors or hierarchies.
double monolithic_bytes(const ProblemSize &size) {
  const double unknowns = size.intracellular_unknowns + size.bath_unknowns;
  const double entries = unknowns * size.row_entries;
  const double jump_entries = size.membrane_nodes * size.jump_terms * size.jump_terms;
  const double inverse = size.whole_factor_bytes > 0 ? size.whole_factor_bytes : 25 * entries;
  return (size.finite_elements ? 0.4 : 0.7) * bath_bytes(size) + 30 * entries + 35 * jump_entries +
         120 * unknowns + cached(inverse, size.run);
}

/// Equal cells and tiles share their matrices, which are kept as given and as the solver wants
/// them.
double condensed_bytes(const ProblemSize &size) {
  const double state_bytes = size.run.adaptive_step ? 12 : 8;
  const double network = 450 * size.cells +
                         (100 + state_bytes * size.run.states) * size.membrane_nodes +
                         120 * size.intracellular_unknowns + 200 * size.bath_unknowns +
                         25 * size.distinct_unknowns * size.row_entries + 40 * size.tile_entries;
  if (size.run.coupling.kind == CouplingSettings::Kind::accelerated)
    return network;
  // The others assemble the bath, whose rows are about twice as long as a cell's.
  return network + 60 * size.row_entries * (size.intracellular_unknowns + 2 * size.bath_unknowns) +
         cached(size.whole_factor_bytes, size.run);
}

double field_bytes(const ProblemSize &size) {
  const double unknowns = size.intracellular_unknowns + size.bath_unknowns;
  return size.run.writes_fields
             ? 70 * size.membrane_nodes + (size.has_currents ? 350 : 16) * unknowns
             : 0;
}

} // namespace

RunNeeds read_run_needs(const Section &root, const Tissue *tissue) {
  const CouplingSettings coupling = read_coupling(root);
  Log told_later;
  const TimeSettings time =
      read_time(root, coupling.kind == CouplingSettings::Kind::fixed_iterations, told_later);
  return {.states = mean_states(root, tissue),
          .adaptive_step = time.fixed_step == 0,
          .step_lengths = step_lengths(time),
          .coupling = coupling};
}

double estimate_memory(const ProblemSize &size) {
  const bool is_whole = size.run.coupling.kind == CouplingSettings::Kind::monolithic;
  const double tissue =
      field_bytes(size) + (size.is_condensed
                               ? condensed_bytes(size)
                               : membrane_bytes(size) + 50 * size.intracellular_unknowns +
                                     (is_whole ? monolithic_bytes(size) : split_bytes(size)));
  constexpr double program_without_deal_ii = 25e6;
  if (!size.finite_elements)
    return program_without_deal_ii + tissue;
  // deal.II's code, and freed blocks that are too small to be given back to the system.
  return program_bytes + 12e6 + std::min(0.2 * tissue, 40e6) + tissue;
}

} // namespace emi
