#include "trees.h"

#include "corner_basis.h"
#include "fitted/congruence.h"

#include <emi/base/point_algebra.h>
#include <emi/parallel/loops.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace emi {
namespace {

std::optional<VoxelGrid> take_grid(Trees::Source &source) {
  if (VoxelGrid *grid = std::get_if<VoxelGrid>(&source))
    return std::move(*grid);
  const LatticePlan *plan = std::get_if<LatticePlan>(&source);
  if (plan == nullptr)
    return {};
  VoxelGrid grid = plan->build({});
  grid.size = plan->voxels;
  return grid;
}

/// The order of the trees is that of the leaves, and so of the bath's unknowns.
TaggedMesh sorted_in_space(TaggedMesh mesh) {
  std::vector<Point> centres;
  for (std::size_t e = 0; e < mesh.element_count(); ++e)
    centres.push_back(element_centroid(mesh, e));
  const std::vector<Index> place = morton_ranks(centres);
  std::vector<Index> corners(mesh.corners.size()), domain(place.size());
  for (std::size_t e = 0; e < place.size(); ++e) {
    std::ranges::copy(mesh.element(e), &corners[place[e] * corner_count(mesh.type)]);
    domain[place[e]] = mesh.domain[e];
  }
  mesh.corners = std::move(corners);
  mesh.domain = std::move(domain);
  mesh.curved_nodes = std::vector<Point>();
  return mesh;
}

TaggedMesh box_around(const VoxelGrid &grid) {
  const auto [nx, ny, nz] = grid.size;
  return to_hexahedra({.size = {1, 1, 1},
                       .origin = grid.origin,
                       .spacing = grid.node_position(nx, ny, nz) - grid.origin,
                       .domain = {bath_domain},
                       .cell_numbers = grid.cell_numbers});
}

} // namespace

Trees::Trees(const Communicator &ranks, Source source, const Medium &medium, Log &log)
    : ranks_(ranks), grid_(take_grid(source)),
      mesh_(grid_ ? box_around(*grid_) : sorted_in_space(std::move(std::get<TaggedMesh>(source)))),
      tags_(mesh_), walls_(mesh_.element_count() * face_count(mesh_.type)),
      forest_(dimension() == 2 ? make_quadtree_forest(ranks, mesh_)
                               : make_octree_forest(ranks, mesh_)) {
  if (const LatticePlan *plan = std::get_if<LatticePlan>(&source))
    lattice_ = *plan;
  if (grid_) {
    base_level_ = static_cast<int>(std::bit_width(std::ranges::max(grid_->size) - 1));
    for (int axis = 0; axis < 3; ++axis)
      extent_[axis] = static_cast<std::uint32_t>(grid_->size[axis]) * (tree_length >> base_level_);
  } else {
    number_in_cells();
  }
  find_walls(medium, log);
  for (const NamedField &field : mesh_.node_fields)
    is_label_.push_back(field.holds_labels());
}

void Trees::number_in_cells() {
  std::vector<Domain> domains = split_into_domains(mesh_);
  for_tasks(domains.size() - 1, [&](std::size_t c) { domains[c + 1].sort_in_space(); });
  match_copies(std::span(domains).subspan(1));
  for (std::size_t e = 0; e < mesh_.element_count(); ++e)
    for (const Index node : mesh_.element(e))
      corners_in_cell_.push_back(domains[mesh_.domain[e]].unknown_at(node));
}

void Trees::find_walls(const Medium &medium, Log &log) {
  const auto wall_of = [&](const Face &face) -> Wall & {
    return walls_[face.element * face_count(mesh_.type) + face.side];
  };
  std::vector<Face> boundary = find_topology(mesh_).boundary;
  for (const Face &face : boundary)
    wall_of(face) = Wall::insulated;
  if (grid_) // Its tree counts as bath, which need not reach each side.
    std::erase_if(boundary, [&](const Face &face) {
      VoxelBox layer{{}, grid_->size};
      const std::size_t axis = face.side / 2;
      layer.low[axis] = face.side % 2 == 0 ? 0 : layer.high[axis] - 1;
      layer.high[axis] = layer.low[axis] + 1;
      return bath_voxels(layer) == 0;
    });
  for (const Face *face : find_fixed_faces(mesh_, boundary, tags_, medium, log))
    wall_of(*face) = Wall::fixed;
}

double Trees::diameter() const {
  const auto [low, high] = bounding_box(mesh_.nodes);
  return norm(high - low);
}

Leaves Trees::grow(const Splits &splits) const {
  Leaves leaves = forest_->grow(splits);
  leaves.keep_if(
      [&](const Quadrant &leaf) { return std::ranges::equal(leaf.low, extent_, std::less<>()); });
  return leaves;
}

std::size_t Trees::bath_voxels(const VoxelBox &box) const {
  if (lattice_)
    return lattice_->bath_voxels(box);
  std::size_t count = 0;
  for (std::size_t k = box.low[2]; k < box.high[2]; ++k)
    for (std::size_t j = box.low[1]; j < box.high[1]; ++j)
      for (std::size_t i = box.low[0]; i < box.high[0]; ++i)
        count += grid_->at(i, j, k) == bath_domain ? 1 : 0;
  return count;
}

Index Trees::domain(const Quadrant &quadrant) const {
  if (!grid_)
    return mesh_.domain[quadrant.tree];
  const TreePoint high = corner(quadrant, 7);
  VoxelBox box;
  std::size_t voxels = 1;
  for (int axis = 0; axis < 3; ++axis) {
    box.low[axis] = quadrant.low[axis] >> (deepest_level - base_level_);
    box.high[axis] = high[axis] >> (deepest_level - base_level_);
    voxels *= box.high[axis] - box.low[axis];
  }
  if (quadrant.level < base_level_)
    return bath_voxels(box) == voxels ? bath_domain : no_index;
  const auto [i, j, k] = box.low;
  return lattice_ ? lattice_->at(i, j, k) : grid_->at(i, j, k);
}

TreePoint Trees::corner(const Quadrant &quadrant, unsigned number) const {
  TreePoint point = quadrant.low;
  for (int axis = 0; axis < 3; ++axis)
    if ((number >> axis & 1U) != 0)
      point[axis] = std::min(point[axis] + quadrant.length(), extent_[axis]);
  return point;
}

TreePoint Trees::middle(const Quadrant &quadrant) const {
  return corner({quadrant.tree, quadrant.level + 1, quadrant.low}, corners() - 1);
}

NodeKey Trees::key(Index tree, const TreePoint &point) const {
  return key(mesh_.element(tree), point);
}

NodeKey Trees::key_in_cell(Index tree, const TreePoint &point) const {
  return grid_ ? key(tree, point)
               : key(std::span(corners_in_cell_).subspan(std::size_t{tree} * corners()), point);
}

NodeKey Trees::key(std::span<const Index> nodes, const TreePoint &point) const {
  if (grid_)
    return {point[2], point[1], point[0]};

  // The point lies within one corner, edge or face of the tree, or within the tree. Measure it
  // from the lowest node of that, towards that node's neighbours in ascending order.
  const auto node = [&](unsigned corner) { return nodes[vtk_corner(corner)]; };
  unsigned held = 0, spanned = 0;
  for (int axis = 0; axis < 3; ++axis) {
    held |= static_cast<unsigned>(point[axis] == tree_length) << axis;
    spanned |= static_cast<unsigned>(point[axis] % tree_length != 0) << axis;
  }
  unsigned origin = held;
  for (unsigned some = spanned; some != 0; some = (some - 1) & spanned)
    if (node(held | some) < node(origin))
      origin = held | some;
  std::array<std::pair<Index, std::uint32_t>, 3> towards;
  towards.fill({no_index, 0});
  for (int axis = 0; axis < 3; ++axis)
    if (const unsigned bit = 1U << axis; (spanned & bit) != 0)
      towards[axis] = {node(origin ^ bit),
                       (origin & bit) != 0 ? tree_length - point[axis] : point[axis]};
  std::ranges::sort(towards);
  return {node(origin),      node(origin ^ spanned), towards[0].first, towards[1].first,
          towards[0].second, towards[1].second,      towards[2].second};
}

template <typename Visit>
void Trees::for_shares(Index tree, const TreePoint &point, const Visit &visit) const {
  const auto along = [&](int axis) { return static_cast<double>(point[axis]) / tree_length; };
  const std::array<double, 8> weights = corner_values(dimension(), {along(0), along(1), along(2)});
  for (unsigned corner = 0; corner < corners(); ++corner)
    if (weights[corner] > 0)
      visit(mesh_.element(tree)[vtk_corner(corner)], weights[corner]);
}

Point Trees::position(Index tree, const TreePoint &point) const {
  Point result{};
  if (grid_) {
    const double voxel = tree_length >> base_level_;
    for (int axis = 0; axis < 3; ++axis)
      result[axis] = grid_->origin[axis] + grid_->spacing[axis] * (point[axis] / voxel);
    return result;
  }
  // In differences, so that a point on a plane of the axes stays exactly on it.
  const Point *first = nullptr;
  for_shares(tree, point, [&](Index node, double weight) {
    first = first != nullptr ? first : &mesh_.nodes[node];
    result = result + weight * (mesh_.nodes[node] - *first);
  });
  return *first + result;
}

double Trees::field_value(std::size_t field, Index tree, const TreePoint &point) const {
  double sum = 0, largest = std::numeric_limits<double>::lowest();
  for_shares(tree, point, [&](Index node, double weight) {
    sum += weight * mesh_.node_fields[field].values[node];
    largest = std::max(largest, mesh_.node_fields[field].values[node]);
  });
  return is_label_[field] ? largest : sum;
}

bool Trees::is_on_side_of_tree(const Quadrant &quadrant, unsigned side) const {
  const unsigned axis = side / 2;
  return side % 2 == 0 ? quadrant.low[axis] == 0
                       : quadrant.low[axis] + quadrant.length() >= extent_[axis];
}

Trees::Wall Trees::wall(const Quadrant &quadrant, unsigned side) const {
  if (!is_on_side_of_tree(quadrant, side))
    return Wall::none;
  const Wall kind = walls_[quadrant.tree * face_count(mesh_.type) + element_side(side)];
  return kind == Wall::fixed && domain(quadrant) != bath_domain ? Wall::insulated : kind;
}

std::vector<Tag> Trees::surface_tags(const Quadrant &quadrant, unsigned side) const {
  if (!is_on_side_of_tree(quadrant, side))
    return {};
  return tags_.of(face_of(mesh_, quadrant.tree, element_side(side)));
}

unsigned Trees::element_side(unsigned side) const {
  constexpr unsigned of_quadrilateral[] = {3, 1, 0, 2};
  return dimension() == 2 ? of_quadrilateral[side] : side;
}

} // namespace emi
