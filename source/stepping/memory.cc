#include <emi/stepping/memory.h>

#include <algorithm>
#include <cmath>

namespace emi {

double estimate_memory(const ProblemSize &size) {
  const double state_copies = size.adaptive_step ? 2 : 1;
  const double membrane = size.membrane_nodes * (180 + 8 * size.states * state_copies);
  const double cells = size.intracellular_unknowns * 50;
  const double bath = size.finite_elements ? size.bath_unknowns * 1000
                                           : std::max(size.grid_nodes, size.bath_unknowns) * 85;

  // A factor has about 4 n^(1/3) entries in each row; a cell past 250 gets multigrid instead.
  const double per_cell = size.intracellular_unknowns / std::max(size.cells, 1.0);
  const double row = std::min(4 * std::cbrt(per_cell), 250.0);
  const double factors =
      std::max(size.distinct_unknowns, per_cell) * (400 + 5 * row * (size.adaptive_step ? 4 : 1));
  const double program = size.finite_elements ? 200e6 : 100e6;
  return program + membrane + cells + bath + factors;
}

} // namespace emi
