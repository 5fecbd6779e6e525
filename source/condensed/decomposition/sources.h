#pragma once

#include "decomposition.h"

#include <emi/geometry/lattice_sample.h>
#include <emi/geometry/mesh_plan.h>
#include <emi/tissue/medium.h>

/// The ways to a decomposition.
namespace emi::condensed {

/// Cuts a tissue whose unknowns are its nodes, by halving the bath and each large cell.
Decomposition decompose(const Tissue &fine);

/// `fine` is the tissue of the sample's grid, which is cut along its planes.
Decomposition decompose(const Tissue &fine, const LatticeSample &sample);

/// Takes each part in turn, and keeps only its surfaces. Refuses at `place` if those will not fit.
Decomposition decompose(const MeshPlan &plan, const Medium &medium, const Place &place);

} // namespace emi::condensed
