#pragma once

#include "elements/submesh.h"

namespace emi {

/// For each cell, the first cell of which it is a translated copy, to rounding; else itself. A
/// copy is renumbered like its original, so that they have the same stiffness matrix.
std::vector<Index> match_copies(std::span<Domain> cells);

/// The same for cells whose numbering must stay: a copy that is numbered otherwise counts as none.
/// Gives no_index for another rank's cell.
std::vector<Index> find_copies(std::span<const Domain> cells);

} // namespace emi
