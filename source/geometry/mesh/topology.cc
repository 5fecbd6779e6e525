#include <emi/base/disjoint_sets.h>
#include <emi/base/point_algebra.h>
#include <emi/geometry/topology.h>

#include "elements.h"

#include <algorithm>
#include <numbers>

namespace emi {

namespace {

/// Where boundary faces meet: an edge, or in 2D a node.
struct Hinge {
  Index low, high, face;
  auto operator<=>(const Hinge &) const = default;
};

/// The face that one reaches first on turning about the hinge, away from the mesh.
Index face_across_void(const TaggedMesh &mesh, const std::vector<Face> &faces, const Hinge &from,
                       std::span<const Hinge> all) {
  const Point &origin = mesh.nodes[from.low];
  const Point axis =
      mesh.dimension() == 2 ? Point{0, 0, 1} : normalised(mesh.nodes[from.high] - origin);
  const auto arm = [&](Index face) {
    const Point to_centre = face_centre(mesh, faces[face]) - origin;
    return normalised(to_centre - dot(to_centre, axis) * axis);
  };
  const Point along = arm(from.face), out = face_normal(mesh, faces[from.face]);
  Index nearest = from.face;
  double least = 3 * std::numbers::pi;
  for (const Hinge &other : all) {
    const Point direction = arm(other.face);
    double angle = std::atan2(dot(direction, out), dot(direction, along));
    if (angle < 0)
      angle += 2 * std::numbers::pi;
    if (other.face != from.face && angle < least) {
      least = angle;
      nearest = other.face;
    }
  }
  return nearest;
}

/// Groups the boundary into closed surfaces. A hole that touches the outside at a node or along an
/// edge stays a surface of its own.
DisjointSets closed_surfaces(const TaggedMesh &mesh, const std::vector<Face> &faces) {
  std::vector<Hinge> hinges;
  for (Index f = 0; f < faces.size(); ++f) {
    const auto nodes = faces[f].nodes();
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      const Index next = nodes.size() == 2 ? nodes[k] : nodes[(k + 1) % nodes.size()];
      hinges.push_back({std::min(nodes[k], next), std::max(nodes[k], next), f});
    }
  }
  std::sort(hinges.begin(), hinges.end());

  DisjointSets surfaces(faces.size());
  for (auto first = hinges.begin(); first != hinges.end();) {
    const auto last = std::find_if(first, hinges.end(), [&](const Hinge &hinge) {
      return hinge.low != first->low || hinge.high != first->high;
    });
    const std::span<const Hinge> group(first, last);
    if (group.size() == 2)
      surfaces.unite(group[0].face, group[1].face);
    else
      for (const Hinge &hinge : group)
        surfaces.unite(hinge.face, face_across_void(mesh, faces, hinge, group));
    first = last;
  }
  return surfaces;
}

/// By the divergence theorem, the wall of a hole encloses a negative volume.
void mark_enclosing(const TaggedMesh &mesh, std::vector<Face> &faces) {
  struct Surface {
    double volume = 0;
    std::vector<Index> nodes;
    BoundingBox box;
    bool encloses = false;
  };
  DisjointSets sets = closed_surfaces(mesh, faces);
  std::vector<Surface> surfaces;
  std::vector<std::size_t> surface_of(faces.size());
  for (Index f = 0; f < faces.size(); ++f) {
    const Index first = sets.find(f);
    surface_of[f] = first == f ? surfaces.size() : surface_of[first];
    Surface &surface = first == f ? surfaces.emplace_back() : surfaces[surface_of[f]];
    const Point arm = face_centre(mesh, faces[f]) - mesh.nodes[faces[first].corners[0]];
    surface.volume += face_area(mesh, faces[f]) * dot(arm, face_normal(mesh, faces[f]));
    surface.nodes.insert(surface.nodes.end(), faces[f].nodes().begin(), faces[f].nodes().end());
  }
  std::vector<BoundingBox> holes;
  for (Surface &surface : surfaces) {
    surface.box = bounding_box(mesh.nodes, surface.nodes);
    if (surface.volume < 0)
      holes.push_back(surface.box);
  }
  const auto largest = std::ranges::max_element(surfaces, {}, &Surface::volume);
  for (Surface &surface : surfaces) {
    const auto surrounds = [&](const BoundingBox &hole) {
      return contains(hole, surface.box.low) && contains(hole, surface.box.high);
    };
    // An island inside a hole has a positive volume too.
    surface.encloses =
        &surface == &*largest || (surface.volume > 0 && std::ranges::none_of(holes, surrounds));
  }
  for (std::size_t f = 0; f < faces.size(); ++f)
    faces[f].is_enclosing = surfaces[surface_of[f]].encloses;
}

} // namespace

Topology find_topology(const TaggedMesh &mesh) {
  return find_topology(mesh, find_neighbours(mesh));
}

Topology find_topology(const TaggedMesh &mesh, std::span<const Index> neighbours) {
  Topology topology;
  const std::size_t faces = face_count(mesh.type);
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    for (std::size_t side = 0; side < faces; ++side) {
      const Index neighbour = neighbours[e * faces + side];
      if (neighbour == no_index)
        topology.boundary.push_back(face_of(mesh, e, side));
      else if (mesh.domain[e] > mesh.domain[neighbour])
        topology.interfaces.emplace_back(face_of(mesh, e, side)).neighbour = neighbour;
    }
  mark_enclosing(mesh, topology.boundary);
  return topology;
}

Pieces find_pieces(const TaggedMesh &mesh, std::span<const Index> neighbours) {
  const std::size_t faces = face_count(mesh.type);
  DisjointSets sets(mesh.element_count());
  for (Index e = 0; e < mesh.element_count(); ++e)
    for (const Index neighbour : neighbours.subspan(e * faces, faces))
      if (neighbour < e && mesh.domain[neighbour] == mesh.domain[e])
        sets.unite(e, neighbour);

  Pieces pieces;
  pieces.of_element.resize(mesh.element_count());
  for (Index e = 0; e < mesh.element_count(); ++e) {
    const Index first = sets.find(e);
    if (first == e)
      pieces.domain.push_back(mesh.domain[e]);
    pieces.of_element[e] =
        first == e ? static_cast<Index>(pieces.domain.size() - 1) : pieces.of_element[first];
  }
  return pieces;
}

} // namespace emi
