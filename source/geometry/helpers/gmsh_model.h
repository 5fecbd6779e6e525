#pragma once

#include <emi/geometry/raw_mesh.h>

namespace emi::helpers {

inline constexpr char physical_array[] = "gmsh:physical", elementary_array[] = "gmsh:geometrical";

struct GmshModel {
  RawMesh mesh;
  /// Whether an entity of the volume or its faces is in several physical groups.
  bool is_ambiguous = false;
  std::size_t partitions = 0; ///< Those that hold elements; 0 if the mesh is in one piece.
};

struct ExtractionOptions {
  bool skips_ungrouped = false; ///< Leaves out volumes outside the physical groups, if any exist.
  bool adds_views = false;      ///< Takes $ElementData and $NodeData of one component.
};

/// The mesh of Gmsh's current model, as it was before any partitioning.
GmshModel extract_model(const ExtractionOptions &options);

} // namespace emi::helpers
