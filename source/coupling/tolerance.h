#pragma once

#include "system.h"

namespace emi {

/// Single precision carries a residual this far; then it is computed anew in double.
inline constexpr double deepest_round = 1e-4;

/// What a step's solve may leave, where the largest |u_e| at a membrane is `bath_extent`.
Extent allowed_errors(const CouplingSettings &settings, const StepProblem &problem,
                      double bath_extent);

/// The size of the update step · direction, in units of the allowed errors. Throws a NumericalError
/// if it is not finite, or if too many updates came before it.
double size_of_update(double step, const Extent &direction, const Extent &allowed,
                      int earlier_updates);

} // namespace emi
