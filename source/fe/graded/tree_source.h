#pragma once

#include "trees.h"

namespace emi {

/// Refuses a geometry that cannot be graded.
Trees::Source checked_source(Geometry geometry, const Section &root, Log &log);

/// The first rank builds the geometry, and all get a copy, as p4est needs.
Trees::Source copied_source(const Communicator &ranks, const std::function<Geometry()> &build,
                            const Section &root, Log &log);

} // namespace emi
