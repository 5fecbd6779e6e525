// Leaves that touch differ by at most one level. So a node hangs if and only if it is the middle of
// an edge or a face of a leaf, and its weights are that leaf's basis functions there. Where a leaf
// is clipped to a grid, its middle is off centre, and they are not the usual halves and quarters.
#include "leaf_mesh.h"

#include "corner_basis.h"
#include "node_numbers.h"

#include <algorithm>
#include <cassert>

namespace emi {
namespace {

TaggedMesh elements_of(const Trees &trees, std::span<const Quadrant> leaves,
                       const NodeNumbers &nodes) {
  TaggedMesh mesh{.type = trees.mesh().type,
                  .corners = nodes.corners,
                  .cell_numbers = trees.mesh().cell_numbers};
  for (const NamedField &field : trees.mesh().node_fields)
    mesh.node_fields.push_back({field.name});
  for (std::size_t e = 0; e < leaves.size(); ++e) {
    mesh.domain.push_back(trees.domain(leaves[e]));
    for (unsigned k = 0; k < trees.corners(); ++k)
      if (nodes.of(e)[k] == mesh.nodes.size()) {
        const TreePoint point = trees.corner(leaves[e], vtk_corner(k));
        mesh.nodes.push_back(trees.position(leaves[e].tree, point));
        for (std::size_t f = 0; f < mesh.node_fields.size(); ++f)
          mesh.node_fields[f].values.push_back(trees.field_value(f, leaves[e].tree, point));
      }
  }
  return mesh;
}

std::vector<Face> find_fixed(const Trees &trees, const Leaves &leaves, const TaggedMesh &mesh) {
  std::vector<Face> fixed;
  for (Index leaf = 0; leaf < leaves.size(); ++leaf)
    for (unsigned side = 0; side < face_count(mesh.type); ++side)
      if (trees.wall(leaves.quadrants[leaf], side) == Trees::Wall::fixed)
        fixed.push_back(face_of(mesh, leaf, trees.element_side(side)));
  return fixed;
}

/// Also gives the mesh the surface tags of those faces.
std::vector<Face> find_interfaces(const Trees &trees, const Leaves &leaves, TaggedMesh &mesh) {
  const auto is_own_cell = [&](Index leaf) {
    return mesh.domain[leaf] != bath_domain && leaves.owner[leaf] == trees.ranks().rank();
  };
  std::vector<Face> faces;
  const auto add = [&](Index leaf, unsigned side, Index neighbour) {
    if (mesh.domain[leaf] <= mesh.domain[neighbour] ||
        !(is_own_cell(leaf) || is_own_cell(neighbour)))
      return;
    Face &face = faces.emplace_back(face_of(mesh, leaf, trees.element_side(side)));
    face.neighbour = neighbour;
    for (const Tag tag : trees.surface_tags(leaves.quadrants[leaf], side)) {
      mesh.face_tags.push_back(tag);
      for (const Index node : face.nodes())
        mesh.tagged_face_corners.push_back(node);
    }
  };
  for (const auto &[leaf, other, side, other_side] : leaves.meetings) {
    add(leaf, side, other);
    add(other, other_side, leaf);
  }
  std::ranges::sort(faces, {}, [](const Face &face) { return std::pair(face.element, face.side); });
  return faces;
}

/// Calls visit(point) for the middles of a quadrant's edges and faces, and for its own.
template <typename Visit>
void for_middles(const Trees &trees, const Quadrant &quadrant, const Visit &visit) {
  const TreePoint middle = trees.middle(quadrant);
  const TreePoint high = trees.corner(quadrant, trees.corners() - 1);
  for (unsigned halved = 1; halved < trees.corners(); ++halved)
    for (unsigned corner = 0; corner < trees.corners(); ++corner) {
      TreePoint point = trees.corner(quadrant, corner);
      bool is_middle = (corner & halved) == 0;
      for (int axis = 0; axis < 3; ++axis)
        if ((halved >> axis & 1U) != 0) {
          point[axis] = middle[axis];
          is_middle = is_middle && middle[axis] < high[axis];
        }
      if (is_middle)
        visit(point);
    }
}

Trace find_hanging(const Trees &trees, std::span<const Quadrant> leaves, const NodeNumbers &nodes) {
  std::vector<int> finest(nodes.size());
  for (std::size_t e = 0; e < leaves.size(); ++e)
    for (const Index node : nodes.of(e))
      finest[node] = std::max(finest[node], leaves[e].level);

  struct Host {
    Index leaf = no_index;
    TreePoint point{};
  };
  std::vector<Host> hosts(nodes.size());
  for (Index e = 0; e < leaves.size(); ++e) {
    int finer_by = 0;
    for (const Index node : nodes.of(e))
      finer_by = std::max(finer_by, finest[node] - leaves[e].level);
    if (finer_by > 1)
      throw std::runtime_error("p4est could not balance this mesh. Run it without Grading and "
                               "Adaptivity.");
    if (finer_by == 1)
      for_middles(trees, leaves[e], [&](const TreePoint &point) {
        if (const Index node = nodes.find(leaves[e].tree, point); node != no_index)
          hosts[node] = {e, point};
      });
  }

  Trace hanging{.start = {0}};
  for (const auto &[leaf, point] : hosts) {
    if (leaf != no_index) {
      const std::array<double, 8> shares = shares_at(trees, leaves[leaf], point);
      for (unsigned k = 0; k < trees.corners(); ++k)
        if (shares[k] > 0) {
          hanging.index.push_back(nodes.of(leaf)[k]);
          hanging.weight.push_back(shares[k]);
        }
    }
    hanging.start.push_back(hanging.index.size());
  }
  return hanging;
}

} // namespace

LeafMesh mesh_leaves(const Trees &trees, const Leaves &leaves) {
  const NodeNumbers nodes(trees, leaves.quadrants);
  DividedMesh divided{.mesh = elements_of(trees, leaves.quadrants, nodes),
                      .diameter = trees.diameter()};
  divided.interfaces = find_interfaces(trees, leaves, divided.mesh);
  divided.fixed = find_fixed(trees, leaves, divided.mesh);
  for (const NamedField &field : trees.mesh().node_fields)
    divided.holds_labels.push_back(field.holds_labels() ? 1 : 0);
  return {std::move(divided), find_hanging(trees, leaves.quadrants, nodes)};
}

std::array<double, 8> shares_at(const Trees &trees, const Quadrant &quadrant,
                                const TreePoint &point) {
  const TreePoint high = trees.corner(quadrant, trees.corners() - 1);
  Point reference{};
  for (int axis = 0; axis < trees.dimension(); ++axis) {
    assert(quadrant.low[axis] <= point[axis] && point[axis] <= high[axis]);
    reference[axis] =
        static_cast<double>(point[axis] - quadrant.low[axis]) / (high[axis] - quadrant.low[axis]);
  }
  const std::array<double, 8> values = corner_values(trees.dimension(), reference);
  std::array<double, 8> shares{};
  for (unsigned corner = 0; corner < trees.corners(); ++corner)
    shares[vtk_corner(corner)] = values[corner];
  return shares;
}

} // namespace emi
