#pragma once

#include "grid_layout.h"
#include "voxel_stencil.h"

#include <emi/base/log.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// A matrix-free bath on all of the grid's nodes, numbered by BathNumbering. The nodes inside cells
/// are padding.
std::unique_ptr<Bath> make_grid_bath(const VoxelGrid &grid, const Medium &medium, Stencil stencil,
                                     Log &log);

} // namespace emi
