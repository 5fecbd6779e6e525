#pragma once

#include "agglomerates.h"
#include "elements/space.h"

namespace emi::cut {

/// `covers` is by domain, and `agglomerates` by cell.
std::unique_ptr<SearchedSpace> make_cut_space(LevelSets sets, std::vector<Cover> covers,
                                              std::vector<Agglomerates> agglomerates);

} // namespace emi::cut
