#pragma once

#include "cover.h"
#include "ranks/joining.h"

#include <functional>

namespace emi::cut {

/// The first rank builds the level sets, and all get them.
LevelSets share_level_sets(const Communicator &ranks, const std::function<LevelSets()> &build);

struct Share {
  Ownership ownership;
  std::vector<bool> is_own; ///< Of each of the bath's elements.
};

/// Keeps of the covers and the cuts what one rank assembles: its own cells, and all elements of the
/// bath that its rows and its cells' membranes read. `fixed` lists unknowns of the bath.
Share keep_share(const Communicator &ranks, LevelSets &sets, std::vector<Cover> &covers,
                 std::vector<Index> &fixed);

} // namespace emi::cut
