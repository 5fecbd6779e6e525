#pragma once

#include "divided_mesh.h"
#include "elements/tissue_parts.h"

namespace emi {

/// The primal form of degree 1, whose unknowns are each domain's nodes.
TissueParts discretise_linear(DividedMesh divided, const Medium &medium, const Place &place);

} // namespace emi
