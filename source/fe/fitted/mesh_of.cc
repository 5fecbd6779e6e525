#include "mesh_of.h"

#include <algorithm>

namespace emi {

void check_geometry(const Geometry &geometry, const Place &place) {
  const VoxelGrid *grid = std::get_if<VoxelGrid>(&geometry.shape);
  if (grid != nullptr && grid->corrects_area)
    throw InputError(place, "finite elements keep the area of an image's voxel faces, and cannot "
                            "correct it. Turn the correction off, or use finite differences.");
  const std::vector<Index> &domain =
      grid != nullptr ? grid->domain : std::get<TaggedMesh>(geometry.shape).domain;
  if (std::ranges::find(domain, bath_domain) == domain.end())
    throw InputError(place, "the geometry has no bath, and so no membrane. Put extracellular "
                            "space around the cells.");
}

TaggedMesh mesh_of(Geometry geometry, const Place &place) {
  check_geometry(geometry, place);
  const VoxelGrid *grid = std::get_if<VoxelGrid>(&geometry.shape);
  return grid != nullptr ? to_hexahedra(*grid) : std::get<TaggedMesh>(std::move(geometry.shape));
}

} // namespace emi
