#pragma once

#include "elements/space.h"

namespace emi {

/// Draws a rank's elements, and finds a point where a single process would. `unknown` takes the
/// numbers that `own` uses to those of `tissue`, which has its bath and its distribution.
std::unique_ptr<Space> make_shared_space(std::unique_ptr<SearchedSpace> own,
                                         std::vector<Index> unknown, const Tissue &tissue);

} // namespace emi
