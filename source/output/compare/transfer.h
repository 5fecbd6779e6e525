#pragma once

#include "vtu/vtu_reader.h"

#include <emi/tissue/tissue.h>

namespace emi {

/// Interpolates a field of one grid at nodes of another.
struct Transfer {
  std::vector<Index> nodes; ///< The target's nodes that lie within an element's size of the source.
  Trace values;             ///< From the source's nodes, at each of those.
};

/// With `by_cell`, a node takes its value from the cell of the same number: two cells have
/// different values where they touch.
Transfer make_transfer(const FrameGrid &source, const FrameGrid &target, bool by_cell);

} // namespace emi
