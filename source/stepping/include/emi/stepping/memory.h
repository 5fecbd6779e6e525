#pragma once

#include <cstddef>

namespace emi {

struct ProblemSize {
  double cells = 0, intracellular_unknowns = 0, bath_unknowns = 0, membrane_nodes = 0;
  /// Of a voxel grid under finite differences, whose bath is stored on the whole box; else 0.
  double grid_nodes = 0;
  /// The intracellular unknowns of one cell of each shape, summed. 0 means that all cells are
  /// alike.
  double distinct_unknowns = 0;
  bool finite_elements = false;
  /// Of the membrane model; the default is that of the default model.
  double states = 39;
  bool adaptive_step = true;
};

/// The peak memory of a run, in bytes, to about 30%.
double estimate_memory(const ProblemSize &size);

} // namespace emi
