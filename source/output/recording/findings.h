#pragma once

#include "measures.h"

namespace emi {

/// Logs the velocities and the spikes. Warns of each measure that is not to be trusted, and says
/// what to set.
void tell_findings(const Measures &measures, const Tissue &tissue, Log &log);

} // namespace emi
