#include "tolerance.h"

#include <fmt/core.h>

#include <cmath>

namespace emi {

/// u_e is often a thousand times smaller than v, and is wanted to a fraction of its own size.
Extent allowed_errors(const CouplingSettings &settings, const StepProblem &problem,
                      double bath_extent) {
  const double jump = settings.tolerance + settings.relative_tolerance * problem.largest_change;
  return {jump, std::clamp(2e-3 * bath_extent, std::max(0.05 * settings.tolerance, 1e-12), jump)};
}

double size_of_update(double step, const Extent &direction, const Extent &allowed,
                      int earlier_updates) {
  constexpr int most_iterations = 1000;
  const double size =
      std::abs(step) * std::max(direction.jump / allowed.jump, direction.bath / allowed.bath);
  if (!std::isfinite(size))
    throw NumericalError("the potentials are no longer finite");
  if (earlier_updates == most_iterations)
    throw NumericalError(
        fmt::format("the solver did not converge in {} iterations. Raise Solver/Tolerance, "
                    "shorten Time/Step, or try Solver/Coupling = monolithic",
                    most_iterations));
  return size;
}

} // namespace emi
