#pragma once

#include <emi/geometry/arrays.h>
#include <emi/geometry/raw_mesh.h>

namespace emi {

/// What stands for a file's name in messages, and the name of the one tag array.
inline constexpr char mesh_arrays_name[] = "the mesh's arrays", mesh_arrays_tags[] = "tags";

/// Checks the arrays' shapes and indices; mend() checks the rest.
RawMesh to_raw_mesh(const MeshArrays &arrays);

/// Takes the Geometry section.
Geometry build_mesh(const MeshArrays &arrays, const Section &geometry, Log &log);

} // namespace emi
