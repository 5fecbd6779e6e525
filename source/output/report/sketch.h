#pragma once

#include "vtu/vtu_reader.h"

namespace emi {

/// A membrane with few enough nodes for a web page.
struct Sketch {
  std::vector<Index> nodes; ///< Those of the grid that are kept.
  /// Positions in `nodes`. Lines are a 2D membrane, or what remains of a thin process.
  std::vector<std::array<Index, 3>> triangles;
  std::vector<std::array<Index, 2>> lines;
};

/// Merges nearby nodes of each cell until at most `most_nodes` remain; at least 8 must be allowed.
Sketch sketch_of(const FrameGrid &membrane, std::size_t most_nodes);

} // namespace emi
