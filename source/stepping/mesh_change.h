#pragma once

#include "step_control.h"

#include <emi/coupling/coupling.h>
#include <emi/tissue/adaptive_mesh.h>

namespace emi {

/// Starts a coupling from the potentials of another mesh. `tissue` is the coupling's own.
void interpolate_potentials(std::span<const double> old, const Interpolation &unknowns,
                            const Tissue &tissue, double time, Coupling &coupling);

void copy_step_history(StepControl &old, StepControl &control);

} // namespace emi
