#pragma once

#include <emi/base/log.h>
#include <emi/geometry/mesh.h>
#include <emi/geometry/voxels.h>
#include <emi/input/parameters.h>

#include <optional>
#include <variant>

namespace emi {

inline constexpr Key refinements_key{
    .name = "Refinements",
    .fallback = "0",
    .help = "Halves the spacing this often, and leaves the shape alone.",
    .range = {.low = 0, .high = 10}};

/// What the Geometry section describes, refinements included.
struct Geometry {
  std::variant<TaggedMesh, VoxelGrid> shape;
  /// Cells along each axis, if it is a lattice.
  std::optional<std::array<std::size_t, 3>> lattice_cells;
};

/// Both take the file's top level.
void declare_geometry(Schema &root);
Geometry build_geometry(const Section &root, Log &log);

} // namespace emi
