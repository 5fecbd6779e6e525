#pragma once

#include <emi/tissue/tissue.h>

namespace emi {

/// The bytes of a factor of the whole matrix, or 0 if Coupling = monolithic would take multigrid
/// instead. It assembles and orders that matrix, which takes as much memory as the multigrid.
double whole_factor_bytes(const Tissue &tissue);

} // namespace emi
