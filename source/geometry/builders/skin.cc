#include "skin.h"

#include "mesher.h"
#include "repair/repair.h"

#include <emi/base/machine.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

namespace emi::builders {
namespace {

/// Gmsh's peak for each triangle of a skin, with the tetrahedra around it.
constexpr double bytes_per_triangle = 3000;

/// Keeps the nodes that `corners` names, in their order, and renumbers the corners.
std::vector<Point> used_nodes(const std::vector<Point> &nodes, std::span<Index> corners) {
  std::vector<Index> position(nodes.size(), no_index);
  for (const Index node : corners)
    position[node] = 0;
  std::vector<Point> used;
  for (std::size_t n = 0; n < nodes.size(); ++n)
    if (position[n] == 0) {
      position[n] = static_cast<Index>(used.size());
      used.push_back(nodes[n]);
    }
  for (Index &node : corners)
    node = position[node];
  return used;
}

[[noreturn]] void refuse_flat_element(const Point &centre, const Filling &filling) {
  throw InputError(filling.place, fmt::format("Gmsh left a flat element at {}. {}",
                                              position_text(centre), filling.advice));
}

/// A mesher that gives up part of the way may still return elements.
void require_full_box(const TaggedMesh &mesh, const Filling &filling, bool may_be_flat) {
  double total = 0;
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    const double volume = element_volume(mesh, e);
    if (!(volume > 0) && !may_be_flat)
      refuse_flat_element(element_centroid(mesh, e), filling);
    total += std::abs(volume);
  }
  const Point extent = filling.box.high - filling.box.low;
  if (std::abs(total / (extent[0] * extent[1] * extent[2]) - 1) > 1e-8)
    throw InputError(filling.place, "Gmsh could not fill the whole bath. " + filling.advice);
}

void remove_unlabelled(TaggedMesh &mesh) {
  std::size_t kept = 0;
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    if (mesh.domain[e] != no_index) {
      for (std::size_t c = 0; c < 4; ++c)
        mesh.corners[4 * kept + c] = mesh.corners[4 * e + c];
      mesh.domain[kept++] = mesh.domain[e];
    }
  mesh.domain.resize(kept);
  mesh.corners.resize(4 * kept);
  mesh.nodes = used_nodes(mesh.nodes, mesh.corners);
}

} // namespace

TaggedMesh delaunay_mesh(std::vector<Point> points, const Place &place, const Mesher &mesher) {
  const BoundingBox tight = bounding_box(points);
  const double reach = norm(tight.high - tight.low);
  const auto [low, high] = widened(tight, {reach, reach, reach});
  for (int c = 0; c < 8; ++c)
    points.push_back(
        {c & 1 ? high[0] : low[0], c & 2 ? high[1] : low[1], c & 4 ? high[2] : low[2]});
  TaggedMesh mesh{.nodes = std::move(points)};
  mesh.corners = tetrahedralize(mesh.nodes, place, mesher);
  mesh.domain.assign(mesh.corners.size() / 4, bath_domain);
  return mesh;
}

std::vector<double> piece_volumes(const TaggedMesh &mesh, const Pieces &pieces) {
  std::vector<double> volumes(pieces.domain.size());
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    volumes[pieces.of_element[e]] += std::abs(element_volume(mesh, e));
  return volumes;
}

void absorb_pieces(TaggedMesh &mesh, std::span<const Index> neighbours, const Pieces &pieces,
                   const std::function<bool(Index)> &is_crumb) {
  std::vector<Index> domain = pieces.domain;
  for (std::size_t side = 0; side < neighbours.size(); ++side) {
    if (neighbours[side] == no_index)
      continue;
    const Index piece = pieces.of_element[side / 4], other = pieces.of_element[neighbours[side]];
    if (piece != other && is_crumb(piece) && !is_crumb(other))
      domain[piece] = pieces.domain[other];
  }
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    mesh.domain[e] = domain[pieces.of_element[e]];
}

Skin skin_of(const TaggedMesh &mesh, std::span<const Index> neighbours,
             std::span<const Index> kept) {
  std::vector<Index> corners;
  for (std::size_t side = 0; side < neighbours.size(); ++side)
    if (neighbours[side] != no_index && mesh.domain[side / 4] > mesh.domain[neighbours[side]])
      for (const std::size_t corner : side_corners(mesh.type, side % 4))
        corners.push_back(mesh.element(side / 4)[corner]);
  const std::size_t triangles = corners.size() / 3;
  corners.insert(corners.end(), kept.begin(), kept.end());
  Skin skin{.nodes = used_nodes(mesh.nodes, corners)};
  for (std::size_t t = 0; t < triangles; ++t)
    skin.triangles.push_back({corners[3 * t], corners[3 * t + 1], corners[3 * t + 2]});
  return skin;
}

TaggedMesh fill(const Skin &skin, const Filling &filling) {
  if (skin.triangles.empty())
    throw InputError(filling.place, "no membrane is left to mesh. " + filling.advice);
  require_memory(bytes_per_triangle * static_cast<double>(skin.triangles.size()),
                 fmt::format("A mesh around {} triangles", skin.triangles.size()), filling.place);
  const auto attempt = [&](Algorithm algorithm) {
    TaggedMesh mesh = mesh_box(skin, filling, algorithm);
    mesh.domain.resize(mesh.corners.size() / 4);
    require_full_box(mesh, filling, algorithm == Algorithm::general);
    return mesh;
  };
  TaggedMesh mesh;
  try {
    mesh = attempt(Algorithm::quick);
  } catch (const InputError &) {
    mesh = attempt(Algorithm::general);
  }
  for_chunks(mesh.element_count(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t e = begin; e < end; ++e)
      mesh.domain[e] = filling.domain_at(element_centroid(mesh, e));
  });
  remove_unlabelled(mesh);
  // The first bound is where solvers begin to suffer, and the second where rounding takes over.
  if (!meshes_as_first_release() && !replace_flat_elements(mesh, 1e-9).empty())
    for (const Point &centre : replace_flat_elements(mesh, 1e-14))
      refuse_flat_element(centre, filling);
  return mesh;
}

std::vector<Measures> measure_domains(const TaggedMesh &mesh) {
  std::vector<Measures> measures(mesh.cell_numbers.size() + 1);
  const std::vector<Index> neighbours = find_neighbours(mesh);
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    Measures &own = measures[mesh.domain[e]];
    own.volume += element_volume(mesh, e);
    for (std::size_t side = 0; side < 4; ++side)
      if (const Index other = neighbours[4 * e + side];
          other == no_index || mesh.domain[other] != mesh.domain[e])
        own.area += face_area(mesh, face_of(mesh, e, side));
  }
  for (const Index domain : find_pieces(mesh, neighbours).domain)
    ++measures[domain].pieces;
  return measures;
}

} // namespace emi::builders
