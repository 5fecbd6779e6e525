#pragma once

#include "stiffness.h"

namespace emi {

/// Adds a submesh's integrals to `sum`, whose matrix has an entry for each pair of nodes that share
/// an element. Several threads may call it at once.
void add_element_integrals(const Submesh &submesh, const Conductivity &conductivity,
                           Stiffness &sum);

} // namespace emi
