#pragma once

#include <emi/geometry/geometry.h>
#include <emi/geometry/topology.h>

namespace emi::labels {

/// The keys of Geometry/Image that only tetrahedra have.
void declare_smooth_mesh(Schema &image);
void refuse_smooth_mesh_keys(const Section &image);
bool opens_cleft(const Section &image);

/// Tetrahedra that fill the grid's box. `tissue` is the part of that which is not margin.
TaggedMesh smooth_mesh(const VoxelGrid &grid, const BoundingBox &tissue, const Section &image,
                       Log &log);

} // namespace emi::labels
