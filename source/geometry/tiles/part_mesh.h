#pragma once

#include "layout.h"

namespace emi::tiles {

struct PartMesh {
  TaggedMesh mesh;
  /// The node of the grid that each node stems from, as numbered in some box; or no_index for one
  /// that no other part has.
  std::vector<Index> names;
};

/// With `has_faces`, each face on the boundary is tagged with the layout's part across it, or with
/// MeshPlan::outside. `naming` must hold the part's elements.
PartMesh mesh_part(const Layout &layout, std::size_t part, ElementType type, const Box &naming,
                   bool has_faces);

/// The elements and tagged faces of all in turn, with one node for each name.
TaggedMesh join(std::vector<PartMesh> parts, const Box &naming, const Place &place);

} // namespace emi::tiles
