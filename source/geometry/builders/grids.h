#pragma once

#include "space.h"

#include <emi/geometry/geometry.h>

namespace emi::builders {

/// The grid, refined as often as the Geometry section asks.
Geometry refined_geometry(VoxelGrid grid, const Section &geometry);

/// The same domains as the tetrahedra of release 0.1.0, by Gmsh. No cell may reach the grid's
/// boundary.
TaggedMesh to_tetrahedra(const VoxelGrid &grid, Random &random, const Place &place);

} // namespace emi::builders
