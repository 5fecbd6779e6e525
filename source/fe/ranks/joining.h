#pragma once

#include "elements/tissue_parts.h"

#include <emi/parallel/communicator.h>

namespace emi {

/// Tells an unknown from the others of its cell or bath, alike on all ranks. Names ascend in the
/// order of a single process.
using UnknownName = std::array<Index, 7>;

/// Whose the parts' unknowns are. That may be wrong for one at the rim of the ghost elements, which
/// nothing of this rank's reads.
struct Ownership {
  std::vector<int> cell_rank;
  std::vector<UnknownName> names; ///< Of each unknown; ascending within each domain.
  /// Of each of the bath's unknowns. Names that start with the same number have the same owner,
  /// whose parts have their whole rows.
  std::vector<int> bath_owner;
};

struct JoinedTissue {
  Tissue tissue;
  /// The tissue's number for each of the parts' unknowns; no_index if it was dropped. On a single
  /// process they keep their numbers, and this is empty.
  std::vector<Index> unknown;
};

/// Makes a tissue of the parts; on several ranks, a share of one as Distribution describes it. The
/// parts then have the membranes and discs of this rank's cells, and their space has its elements.
/// A single process needs no ownership.
JoinedTissue finish_tissue(const Communicator &ranks, TissueParts parts, Ownership ownership,
                           const ElementSettings &settings, Log &log);

} // namespace emi
