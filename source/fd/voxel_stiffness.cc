#include <emi/fd/voxel_stiffness.h>

#include "voxel_stencil.h"

#include <emi/base/point_algebra.h>

#include <cassert>

namespace emi {

SparseMatrix stiffness_of_voxels(const TaggedMesh &voxels, const Conductivity &sigma) {
  assert(voxels.type == ElementType::hexahedron && voxels.element_count() > 0);
  const Point spacing = voxels.nodes[voxels.element(0)[6]] - voxels.nodes[voxels.element(0)[0]];
  const std::array<double, 3> conductance = voxel_conductances({.spacing = spacing}, sigma);

  // For each node and each of the six ways from it: the node there, and the edge's conductance.
  using Edges = std::array<std::pair<Index, double>, 7>;
  Edges none;
  none.fill({no_index, 0});
  std::vector<Edges> edges(voxels.nodes.size(), none);
  for (std::size_t e = 0; e < voxels.element_count(); ++e)
    for (unsigned corner = 0; corner < 8; ++corner)
      for (unsigned axis = 0; axis < 3; ++axis) {
        const std::span<const Index> nodes = voxels.element(e);
        auto &edge = edges[nodes[vtk_corner(corner)]][2 * axis + (corner >> axis & 1U)];
        edge = {nodes[vtk_corner(corner ^ 1U << axis)], edge.second - conductance[axis]};
      }

  SparseMatrix a{.columns = edges.size()};
  for (Index row = 0; row < edges.size(); ++row) {
    Edges &own = edges[row];
    own[6].first = row;
    for (int way = 0; way < 6; ++way)
      own[6].second -= own[way].second;
    std::ranges::sort(own);
    for (const auto &[column, value] : own)
      if (column != no_index) {
        a.column.push_back(column);
        a.value.push_back(value);
      }
    a.start.push_back(a.column.size());
  }
  return a;
}

} // namespace emi
