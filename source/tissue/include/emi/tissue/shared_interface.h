#pragma once

#include <emi/tissue/distribution.h>

namespace emi {

/// Numbers a share's interface points, and makes known the surface tags that only other ranks have.
/// Both ranks of a disc must have its points in the same order.
void join_interfaces(Tissue &tissue, Distribution &shared);

} // namespace emi
