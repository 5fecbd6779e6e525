#pragma once

#include "leaf_tissue.h"

namespace emi {

/// Each leaf's error of interpolation in mV, h² |u''| / 8, from the jumps of the normal current at
/// its faces, as in Kelly's indicator. That current is continuous across membranes and discs too,
/// and is zero at an insulated wall. All ranks must call it, and a ghost's error is 0.
std::vector<double> estimate_errors(const Trees &trees, const LeafBasis &basis,
                                    const Medium &medium, std::span<const double> potentials);

} // namespace emi
