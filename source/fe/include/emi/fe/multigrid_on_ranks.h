#pragma once

#include <emi/linear/halo_multigrid.h>

namespace emi {

/// For make_halo_multigrid(): the project's threaded cycle, over a hierarchy that Trilinos ML
/// builds on all ranks. Its smoothest vectors must be locally constant. No rank holds any level
/// whole but the last, of at most 4,000 rows or a few for each rank.
CycleOfRows multigrid_on_ranks(const Communicator &ranks);

} // namespace emi
