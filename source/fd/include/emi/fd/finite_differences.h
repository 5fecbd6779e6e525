#pragma once

#include <emi/geometry/geometry.h>
#include <emi/tissue/medium.h>
#include <emi/tissue/tissue.h>

namespace emi {

void declare_finite_differences(Schema &root);

/// The geometry must hold a VoxelGrid.
Tissue discretise_finite_differences(Geometry geometry, const Medium &medium, const Section &root,
                                     Log &log);

} // namespace emi
