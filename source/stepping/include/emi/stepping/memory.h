#pragma once

#include <emi/coupling/coupling.h>

namespace emi {

/// What the keys of a run ask for, beyond its tissue.
struct RunNeeds {
  double states = 0; ///< At a membrane node, on average.
  bool adaptive_step = false;
  double step_lengths = 1; ///< How many will get factors or a multigrid hierarchy of their own.
  CouplingSettings coupling;
  bool writes_fields = true;
};

/// Without a tissue, on which their shares depend, the smallest of several models counts.
RunNeeds read_run_needs(const Section &root, const Tissue *tissue);

struct ProblemSize {
  double cells = 0, intracellular_unknowns = 0, bath_unknowns = 0, membrane_nodes = 0;
  bool is_exact = true; ///< Whether those were counted.
  /// Of a voxel grid under finite differences, whose bath is stored on the whole box; else 0.
  double grid_nodes = 0;
  /// The intracellular unknowns of one cell of each shape, summed. 0 means that all cells are
  /// alike.
  double distinct_unknowns = 0;
  double row_entries = 7; ///< Of a stiffness matrix, on average.
  double jump_terms = 2;  ///< The unknowns that v at a node is made from, on average.
  bool finite_elements = false, has_forest = false;
  bool is_condensed = false; ///< Its unknowns are then ports, and its nodes patches.
  double tile_entries = 0;   ///< Of one of its tiles of each kind, summed.
  bool has_currents = false; ///< As unknowns of its own, which are written as a field.
  /// Of the factor of the monolithic solve; 0 if that gets multigrid, or it is not yet known.
  double whole_factor_bytes = 0;
  RunNeeds run;
};

/// The program and its libraries, before they do anything.
inline constexpr double program_bytes = 160e6;

/// The peak memory of a run, in bytes, to about 30%.
double estimate_memory(const ProblemSize &size);

} // namespace emi
