#pragma once

#include <emi/geometry/geometry.h>

namespace emi {

/// Refuses a geometry that finite elements cannot run.
void check_geometry(const Geometry &geometry, const Place &place);

/// A geometry as elements, once it is checked.
TaggedMesh mesh_of(Geometry geometry, const Place &place);

} // namespace emi
