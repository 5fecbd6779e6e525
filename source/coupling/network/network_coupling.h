#pragma once

#include <emi/coupling/coupling.h>

namespace emi {

/// For a tissue from join_network(). Null, on all ranks, if a cell is too large to be treated as
/// dense, or if a cell or a tile is in several pieces.
std::unique_ptr<Coupling> make_network_coupling(const Tissue &tissue,
                                                const CouplingSettings &settings,
                                                Statistics &statistics);

} // namespace emi
