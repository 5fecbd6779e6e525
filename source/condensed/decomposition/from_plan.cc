// Generated tissue is meshed one part at a time. Two parts have the faces between them with equal
// corners, so their nodes there are matched by position.

#include "sources.h"

#include "decomposition/reported_tasks.h"

#include <emi/base/machine.h>
#include <emi/parallel/loops.h>

#include <cassert>
#include <numeric>

namespace emi::condensed {
namespace {

/// What the faces towards another part give to one node.
struct BorderNode {
  Index other;
  Point position;
  Index piece, row; ///< The connected piece of the part, and the node's row in it.
  bool is_fixed;
  double area;
  Point normal;

  auto key() const { return std::tie(other, position); }
};

struct PartOutline {
  std::vector<Subdomain> pieces;
  std::vector<BorderNode> border; ///< By key().
};

std::vector<Extract> pieces_of(const TaggedMesh &part) {
  std::vector<Index> elements(part.element_count());
  std::iota(elements.begin(), elements.end(), 0);
  return connected_parts(part, elements);
}

std::span<const Index> tagged_face(const TaggedMesh &part, std::size_t k) {
  const std::size_t corners = corner_count(face_type(part.type));
  return std::span(part.tagged_face_corners).subspan(k * corners, corners);
}

std::vector<bool> find_fixed_nodes(const TaggedMesh &part, const BoundingBox &box,
                                   const FixedFaces &fixed) {
  std::vector<bool> is_fixed(part.nodes.size());
  const double rounding = 1e-9 * diameter(box);
  for (std::size_t k = 0; k < part.face_tags.size(); ++k) {
    if (part.face_tags[k] != MeshPlan::outside)
      continue;
    bool is_held = fixed.all;
    for (int side = 0; side < 6; ++side) {
      const auto is_on_side = [&, plane = side % 2 == 0 ? box.low : box.high](Index node) {
        return std::abs(part.nodes[node][side / 2] - plane[side / 2]) < rounding;
      };
      is_held |= fixed.sides[side] && std::ranges::all_of(tagged_face(part, k), is_on_side);
    }
    for (const Index node : tagged_face(part, k))
      is_fixed[node] = is_fixed[node] || is_held;
  }
  return is_fixed;
}

/// The area times the normal of each tagged face; if it `needs_sense`, out of the part.
std::vector<Point> vector_areas(const TaggedMesh &part, bool needs_sense) {
  std::map<std::array<Index, 3>, Point> inside;
  const auto key_of = [](std::span<const Index> corners) {
    std::array<Index, 4> sorted{no_index, no_index, no_index, no_index};
    std::ranges::copy(corners, sorted.begin());
    std::ranges::sort(sorted);
    return std::array{sorted[0], sorted[1], sorted[2]};
  };
  if (needs_sense) {
    const std::vector<Index> neighbours = find_neighbours(part);
    const std::size_t sides = face_count(part.type);
    for (std::size_t k = 0; k < neighbours.size(); ++k)
      if (neighbours[k] == no_index)
        inside[key_of(face_of(part, k / sides, k % sides).nodes())] =
            element_centroid(part, k / sides);
  }
  std::vector<Point> areas;
  for (std::size_t k = 0; k < part.face_tags.size(); ++k) {
    const std::span<const Index> corners = tagged_face(part, k);
    const auto at = [&](std::size_t c) { return part.nodes[corners[c % corners.size()]]; };
    const Point area = 0.5 * cross(at(2) - at(0), at(3) - at(1));
    const bool is_inward = needs_sense && dot(area, inside.at(key_of(corners)) - at(0)) > 0;
    areas.push_back(is_inward ? -1.0 * area : area);
  }
  return areas;
}

PartOutline outline_of(const MeshPlan &plan, std::size_t k, const FixedFaces &fixed_faces) {
  const TaggedMesh part = plan.part(k);
  const bool is_tile = k >= plan.cells();
  const std::vector<bool> is_fixed = is_tile ? find_fixed_nodes(part, plan.box(), fixed_faces)
                                             : std::vector<bool>(part.nodes.size());

  PartOutline outline;
  std::vector<std::array<Index, 2>> place(part.nodes.size());
  for (const Extract &piece : pieces_of(part)) {
    std::vector<Index> fixed;
    for (Index row = 0; row < piece.parent_node.size(); ++row) {
      place[piece.parent_node[row]] = {static_cast<Index>(outline.pieces.size()), row};
      if (is_fixed[piece.parent_node[row]])
        fixed.push_back(row);
    }
    outline.pieces.push_back(
        describe(piece.mesh, is_tile ? no_index : static_cast<Index>(k), std::move(fixed)));
  }

  std::map<std::pair<Index, Index>, std::pair<double, Point>> sums; // By the other part and node.
  const std::vector<Point> areas = vector_areas(part, is_tile);
  for (std::size_t f = 0; f < areas.size(); ++f) {
    if (part.face_tags[f] == MeshPlan::outside)
      continue;
    const Point share = (1.0 / static_cast<double>(tagged_face(part, f).size())) * areas[f];
    for (const Index node : tagged_face(part, f)) {
      auto &[area, normal] = sums[{static_cast<Index>(part.face_tags[f]), node}];
      area += norm(share);
      normal = normal + share;
    }
  }
  outline.border.reserve(sums.size());
  for (const auto &[where, sum] : sums) {
    const auto [other, node] = where;
    outline.border.push_back({other, part.nodes[node], place[node][0], place[node][1],
                              is_fixed[node], sum.first, sum.second});
  }
  std::ranges::sort(outline.border, {}, &BorderNode::key);
  return outline;
}

/// The surfaces between part k and later ones.
std::vector<Surface> surfaces_of(Index k, std::span<const PartOutline> outlines,
                                 std::span<const Index> first_subdomain, std::size_t cells) {
  SurfaceBuilder builder;
  for (const BorderNode &node : outlines[k].border) {
    if (node.other < k)
      continue;
    const std::vector<BorderNode> &theirs = outlines[node.other].border;
    const auto twin =
        std::ranges::lower_bound(theirs, std::tie(k, node.position), {}, &BorderNode::key);
    assert(twin != theirs.end() && twin->other == k && twin->position == node.position);
    using enum Surface::Kind;
    const Surface::Kind kind = k >= cells ? face : node.other < cells ? disc : membrane;
    if (kind != face || !node.is_fixed || !twin->is_fixed)
      builder.add(kind,
                  {{first_subdomain[k] + node.piece, first_subdomain[node.other] + twin->piece},
                   {node.row, twin->row},
                   node.position,
                   node.area,
                   node.normal});
  }
  return std::move(builder).finish();
}

/// As many cells' sizes along each axis as keep a tile's factor cheap, and few cells cut.
Point tile_size(const MeshPlan &plan) {
  const BoundingBox box = plan.measure(plan.cells() / 2).box;
  const Point cell = box.high - box.low;
  const auto nodes = static_cast<double>(plan.part(plan.cells() / 2).nodes.size());
  const double across = nodes < 2500 ? 2.5 : 1;
  return {cell[0], across * cell[1], across * cell[2]};
}

} // namespace

Decomposition decompose(const MeshPlan &given, const Medium &medium, const Place &place) {
  if (!medium.fixed.tags.empty())
    medium.fixed_value.fail("generated tissue has no surface tags. Use all, none, or some of x-, "
                            "x+, y-, y+, z- and z+.");
  const MeshPlan plan = given.with_tiles(tile_size(given));
  constexpr double bytes_per_border_node = 450; // With the bath's side, and the tiles' faces.
  require_memory(
      bytes_per_border_node *
          static_cast<double>(plan.cells() *
                              outline_of(plan, plan.cells() / 2, medium.fixed).border.size()),
      "Condensing this tissue", place);
  std::vector<PartOutline> outlines(plan.parts());
  for_reported_tasks("meshing the cells and tiles", outlines.size(),
                     [&](std::size_t k) { outlines[k] = outline_of(plan, k, medium.fixed); });

  Decomposition result;
  for (std::size_t k = 0; k < plan.cells(); ++k) {
    const MeshPlan::CellSize size = plan.measure(k);
    result.cells.push_back(
        {.number = static_cast<Tag>(k + 1), .centroid = size.centroid, .volume = size.volume});
  }
  std::vector<Index> first_subdomain;
  for (PartOutline &outline : outlines) {
    first_subdomain.push_back(static_cast<Index>(result.subdomains.size()));
    std::ranges::move(outline.pieces, std::back_inserter(result.subdomains));
  }
  std::vector<std::vector<Surface>> surfaces(outlines.size());
  for_tasks(outlines.size(), [&](std::size_t k) {
    surfaces[k] = surfaces_of(static_cast<Index>(k), outlines, first_subdomain, plan.cells());
  });
  for (std::vector<Surface> &some : surfaces)
    std::ranges::move(some, std::back_inserter(result.surfaces));

  result.mesh = [plan, first_subdomain](Index subdomain) {
    const auto part = std::ranges::upper_bound(first_subdomain, subdomain) - 1;
    return std::move(pieces_of(plan.part(part - first_subdomain.begin()))[subdomain - *part].mesh);
  };
  return result;
}

} // namespace emi::condensed
