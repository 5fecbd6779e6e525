#pragma once

#include <emi/geometry/geometry.h>

namespace emi {

/// A lattice with the same cells and margins as another, and fewer cells along each axis.
struct LatticeSample {
  std::array<std::size_t, 3> cells{}, sampled_cells{};
  Point origin{}, spacing{}, period{}; ///< µm
  /// Along each axis, the planes of nodes that part the sample's cells, from side to side.
  std::array<std::vector<std::size_t>, 3> planes;
};

struct SampledLattice {
  LatticeSample sample;
  VoxelGrid grid;
};

/// Takes the Geometry section. Refuses a sample that would not fit at so many bytes for each node.
SampledLattice sample_lattice(const Section &geometry, std::size_t most_cells,
                              double bytes_per_node, Log &log);

} // namespace emi
