#include "part_mesh.h"

#include <emi/geometry/mesh_plan.h>

#include <stdexcept>

namespace emi::tiles {
namespace {

Whole voxel_of(const Tetrahedra &mesh, std::span<const Index> corners) {
  Whole sum{};
  for (const Index corner : corners)
    for (int axis = 0; axis < 3; ++axis)
      sum[axis] += mesh.nodes[corner][axis];
  const std::int64_t divisor = ticks * std::ssize(corners);
  return {sum[0] / divisor, sum[1] / divisor, sum[2] / divisor};
}

/// Elements that fill less or more than the voxels would be a fault of the mesher.
void require_filled(const Tetrahedra &mesh, const Part &part) {
  std::int64_t missing = 0;
  part.for_own_voxels([&](const Whole &) { missing += 6 * ticks * ticks * ticks; });
  for (Index e = 0; e < mesh.elements.size(); ++e)
    missing -= mesh.has(e) ? mesh.volume(mesh.elements[e]) : 0;
  if (missing != 0)
    throw std::logic_error("the tetrahedra of a generated tissue do not follow its surfaces.");
}

Tetrahedra connect(std::span<const Site> sites, const Part &part) {
  std::vector<Whole> points;
  std::vector<std::int64_t> weights;
  for (const Site &site : sites) {
    points.push_back(site.position);
    weights.push_back(site.weight);
  }
  Tetrahedra mesh = delaunay(std::move(points), weights);
  for (Index e = 0; e < mesh.elements.size(); ++e)
    if (mesh.has(e) && part.domain_at(voxel_of(mesh, mesh.elements[e])) != part.domain)
      mesh.remove(e);
  for (Index &side : mesh.across)
    if (side != no_index && !mesh.has(side / 4))
      side = no_index;
  remove_slivers(mesh);
  require_filled(mesh, part);
  return mesh;
}

Tag tag_of(const Layout &layout, const Part &part, const Whole &voxel) {
  if (!Box{.high = minus(layout.blocks.size, {1, 1, 1})}.holds(voxel))
    return MeshPlan::outside;
  return static_cast<Tag>(layout.part_of(voxel, part.domain_at(voxel)));
}

/// A side on a part's boundary lies in a plane of the grid.
Whole voxel_beyond(const Tetrahedra &mesh, Index side) {
  const Corners c = mesh.cone(side, mesh.elements[side / 4][side % 4]);
  Whole voxel = voxel_of(mesh, std::span(c).first(3));
  for (int axis = 0; axis < 3; ++axis) {
    const auto along = [&](int corner) { return mesh.nodes[c[corner]][axis]; };
    if (along(0) == along(1) && along(0) == along(2) && along(3) > along(0))
      --voxel[axis];
  }
  return voxel;
}

PartMesh tetrahedra_of(const Layout &layout, const Part &part, const Box &naming, bool has_faces) {
  const std::vector<Site> sites = choose_sites(layout, part);
  const Tetrahedra mesh = connect(sites, part);
  PartMesh made;
  std::vector<Index> number(mesh.nodes.size(), no_index);
  made.mesh.corners.reserve(4 * (mesh.elements.size() - mesh.removed.size()));
  for (Index e = 0; e < mesh.elements.size(); ++e)
    for (int c = 0; c < 4 && mesh.has(e); ++c) {
      const Index node = mesh.elements[e][c];
      if (number[node] == no_index) {
        number[node] = static_cast<Index>(made.names.size());
        made.mesh.nodes.push_back(layout.blocks.position(1.0 / ticks * to_point(mesh.nodes[node])));
        made.names.push_back(node < sites.size() ? naming.number(sites[node].node) : no_index);
      }
      made.mesh.corners.push_back(number[node]);
    }
  for (Index side = 0; has_faces && side < mesh.across.size(); ++side)
    if (mesh.has(side / 4) && mesh.across[side] == no_index) {
      const Corners c = mesh.cone(side, no_index);
      for (const int corner : {0, 2, 1})
        made.mesh.tagged_face_corners.push_back(number[c[corner]]);
      made.mesh.face_tags.push_back(tag_of(layout, part, voxel_beyond(mesh, side)));
    }
  return made;
}

PartMesh hexahedra_of(const Layout &layout, const Part &part, const Box &naming, bool has_faces) {
  PartMesh made{{.type = ElementType::hexahedron}};
  std::vector<Index> number(part.box.count(), no_index);
  part.for_own_voxels([&](const Whole &voxel) {
    const std::size_t first = made.mesh.corners.size();
    for (const auto &[i, j, k] : voxel_corners) {
      const Whole node{voxel[0] + (i > 0), voxel[1] + (j > 0), voxel[2] + (k > 0)};
      Index &own = number[part.box.number(node)];
      if (own == no_index) {
        own = static_cast<Index>(made.names.size());
        made.mesh.nodes.push_back(layout.blocks.position(to_point(node)));
        made.names.push_back(naming.number(node));
      }
      made.mesh.corners.push_back(own);
    }
    for (std::size_t side = 0; has_faces && side < 6; ++side) {
      const auto corners = side_corners(ElementType::hexahedron, side);
      Whole beyond = minus(voxel, {1, 1, 1});
      for (int axis = 0; axis < 3; ++axis) // By the ends of the side's diagonal.
        beyond[axis] += voxel_corners[corners[0]][axis] + voxel_corners[corners[2]][axis];
      if (part.has(beyond))
        continue;
      for (const std::size_t corner : corners)
        made.mesh.tagged_face_corners.push_back(made.mesh.corners[first + corner]);
      made.mesh.face_tags.push_back(tag_of(layout, part, beyond));
    }
  });
  return made;
}

} // namespace

PartMesh mesh_part(const Layout &layout, std::size_t k, ElementType type, const Box &naming,
                   bool has_faces) {
  const Part part = layout.part(k);
  PartMesh made = type == ElementType::tetrahedron ? tetrahedra_of(layout, part, naming, has_faces)
                                                   : hexahedra_of(layout, part, naming, has_faces);
  made.mesh.domain.assign(made.mesh.corners.size() / corner_count(type), part.domain);
  return made;
}

TaggedMesh join(std::vector<PartMesh> parts, const Box &naming, const Place &place) {
  TaggedMesh whole{.type = parts.front().mesh.type};
  std::vector<Index> node_at(naming.count(), no_index);
  std::size_t elements = 0;
  for (auto &[mesh, names] : parts) {
    for (std::size_t n = 0; n < names.size(); ++n) {
      Index unshared = no_index;
      Index &node = names[n] == no_index ? unshared : node_at[names[n]];
      if (node == no_index) {
        node = static_cast<Index>(whole.nodes.size());
        whole.nodes.push_back(mesh.nodes[n]);
      }
      names[n] = node;
    }
    elements += mesh.element_count();
  }
  if (elements >= no_index)
    throw InputError(place, "this tissue has more elements than can be numbered. Use a larger "
                            "Spacing or a smaller tissue.");
  whole.corners.reserve(corner_count(whole.type) * elements);
  whole.domain.reserve(elements);
  for (PartMesh &part : parts) {
    const auto [mesh, number] = std::move(part);
    whole.domain.insert(whole.domain.end(), mesh.domain.begin(), mesh.domain.end());
    whole.face_tags.insert(whole.face_tags.end(), mesh.face_tags.begin(), mesh.face_tags.end());
    for (const Index node : mesh.corners)
      whole.corners.push_back(number[node]);
    for (const Index node : mesh.tagged_face_corners)
      whole.tagged_face_corners.push_back(number[node]);
  }
  return whole;
}

} // namespace emi::tiles
