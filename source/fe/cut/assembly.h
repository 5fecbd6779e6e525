#pragma once

#include "cover.h"
#include "elements/stiffness.h"
#include "integrals.h"

namespace emi::cut {

/// A domain's stiffness with its ghost penalty. `integrals` holds those of each cell's cuts.
Stiffness assemble(const LevelSets &sets, const Cover &cover,
                   std::span<const std::vector<CutIntegrals>> integrals, const Conductivity &sigma);

} // namespace emi::cut
