#pragma once

#include "agglomerates.h"

namespace emi::cut {

/// `covers` is by domain, and `agglomerates` by cell.
std::unique_ptr<Space> make_cut_space(LevelSets sets, std::vector<Cover> covers,
                                      std::vector<Agglomerates> agglomerates);

} // namespace emi::cut
