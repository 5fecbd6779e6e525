#pragma once

#include <emi/geometry/mesh.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/tissue/medium.h>

namespace emi {

/// The box stencil on a set of equal voxels, given as hexahedra, with a row for each node. The
/// conductivity must be diagonal.
SparseMatrix stiffness_of_voxels(const TaggedMesh &voxels, const Conductivity &sigma);

} // namespace emi
