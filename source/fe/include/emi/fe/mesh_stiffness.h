#pragma once

#include <emi/geometry/mesh.h>
#include <emi/linear/sparse_matrix.h>
#include <emi/tissue/medium.h>

namespace emi {

/// ∫ ∇φ_i · σ ∇φ_j over all elements, at degree 1 and with lengths in µm, as a tissue's matrices
/// are. Row i is that of node i, and sums to zero. Several threads may call it at once.
SparseMatrix stiffness_of_mesh(const TaggedMesh &mesh, const Conductivity &conductivity);

} // namespace emi
