#pragma once

#include "elements/submesh.h"
#include "keys.h"

#include <emi/geometry/geometry.h>
#include <emi/geometry/topology.h>
#include <emi/tissue/medium.h>

namespace emi {

/// A mesh, or one rank's share of it, cut into its bath and cells. Every form starts from this.
struct DividedMesh {
  TaggedMesh mesh;
  /// As Topology lists them. A share has those of its own cells.
  std::vector<Face> interfaces;
  std::vector<Face> fixed; ///< Where the bath is held; some occur more than once.
  std::vector<Domain> domains;
  /// For each cell, the first that has the same matrix; no_index if it is another rank's.
  std::vector<Index> original;

  // Of the whole mesh.
  std::vector<std::uint8_t> holds_labels; ///< Of each node field.
  double diameter = 0;
};

/// Whether the elements follow a second-order mesh's curves.
inline bool is_curved(const TaggedMesh &mesh, const ElementSettings &settings) {
  return settings.degree == 2 && !mesh.curved_nodes.empty();
}

/// Its domains' numbering is that of a checkpoint.
DividedMesh divide_mesh(Geometry geometry, const Medium &medium, const ElementSettings &settings,
                        const Place &place, Log &log);

} // namespace emi
