#include <emi/geometry/mesh_plan.h>

#include "part_mesh.h"

#include <emi/base/machine.h>
#include <emi/base/status.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <cassert>
#include <numeric>

namespace emi {
namespace {

using namespace tiles;

/// The peak of whole() for each face of a voxel on the surface of a block, with tetrahedra.
constexpr double bytes_per_square = 300;
/// And for each voxel, with hexahedra.
constexpr double bytes_per_voxel = 140;

void require_room_for_tetrahedra(const Blocks &blocks, const Place &place) {
  double squares = 0;
  for (const Block &block : blocks.list) {
    const auto [x, y, z] = minus(block.box.high, block.box.low);
    squares += 2.0 * (x * y + y * z + z * x);
  }
  require_memory(bytes_per_square * squares,
                 fmt::format("A mesh around some {:.3g} triangles", 2 * squares), place);
}

void require_room(const Box &box, ElementType type, const Place &place) {
  require_grid_fits(to_point(minus(box.high, box.low)),
                    type == ElementType::hexahedron ? bytes_per_voxel : sizeof(Index),
                    "This tissue", place);
}

/// Leaves out the faces with this tag.
void untag(TaggedMesh &mesh, Tag tag) {
  const std::size_t corners = corner_count(face_type(mesh.type));
  std::size_t kept = 0;
  for (std::size_t f = 0; f < mesh.face_tags.size(); ++f)
    if (mesh.face_tags[f] != tag) {
      for (std::size_t c = 0; c < corners; ++c)
        mesh.tagged_face_corners[corners * kept + c] = mesh.tagged_face_corners[corners * f + c];
      mesh.face_tags[kept++] = mesh.face_tags[f];
    }
  mesh.face_tags.resize(kept);
  mesh.tagged_face_corners.resize(corners * kept);
}

} // namespace

MeshPlan MeshPlan::with_tiles(const Point &size) const {
  MeshPlan plan = *this;
  for (int axis = 0; axis < 3; ++axis) {
    // The first and last tiles have the margins too.
    const std::vector<std::int64_t> &cuts = layout_->tiling.cuts[axis];
    const std::size_t count = layout_->tiles(axis);
    const double pitch = count > 2 ? 1.0 * (cuts[2] - cuts[1]) : 1.0 * cuts.back() / count;
    plan.group_[axis] = static_cast<std::size_t>(
        std::clamp(std::round(size[axis] / (pitch * layout_->blocks.spacing)), 1.0, 1.0 * count));
  }
  return plan;
}

BoundingBox MeshPlan::box() const {
  const Blocks &blocks = layout_->blocks;
  return {blocks.origin, blocks.position(to_point(blocks.size))};
}

std::size_t MeshPlan::cells() const {
  return layout_->blocks.cells;
}

std::size_t MeshPlan::tiles_along(int axis) const {
  return (layout_->tiles(axis) + group_[axis] - 1) / group_[axis];
}

std::size_t MeshPlan::parts() const {
  return cells() + tiles_along(0) * tiles_along(1) * tiles_along(2);
}

std::size_t MeshPlan::part_of(std::size_t layouts_part) const {
  if (layouts_part < cells())
    return layouts_part;
  std::size_t rest = layouts_part - cells(), part = cells(), stride = 1;
  for (int axis = 0; axis < 3; ++axis) {
    part += rest % layout_->tiles(axis) / group_[axis] * stride;
    rest /= layout_->tiles(axis);
    stride *= tiles_along(axis);
  }
  return part;
}

std::size_t MeshPlan::part_at(const Point &point) const {
  const Blocks &blocks = layout_->blocks;
  Whole voxel{};
  for (int axis = 0; axis < 3; ++axis)
    voxel[axis] = static_cast<std::int64_t>(std::clamp(
        (point[axis] - blocks.origin[axis]) / blocks.spacing, 0.0, blocks.size[axis] - 1.0));
  return part_of(layout_->part_of(voxel, layout_->domain_at(voxel)));
}

MeshPlan::CellSize MeshPlan::measure(std::size_t cell) const {
  assert(cell < cells());
  const Blocks &blocks = layout_->blocks;
  const Part part = layout_->part(cell);
  double voxels = 0;
  Point sum{};
  part.for_own_voxels([&](const Whole &voxel) {
    ++voxels;
    sum = sum + to_point(voxel);
  });
  const Box tight = part.box.widened(-1);
  return {{blocks.position(to_point(tight.low)), blocks.position(to_point(tight.high))},
          voxels * std::pow(blocks.spacing, 3),
          blocks.position(1 / voxels * sum + Point{0.5, 0.5, 0.5})};
}

TaggedMesh MeshPlan::part(std::size_t k) const {
  assert(k < parts());
  std::vector<std::size_t> members;
  if (k < cells()) {
    members.push_back(k);
  } else {
    Box group;
    std::size_t rest = k - cells();
    for (int axis = 0; axis < 3; rest /= tiles_along(axis++)) {
      const std::size_t first = rest % tiles_along(axis) * group_[axis];
      group.low[axis] = static_cast<std::int64_t>(first);
      group.high[axis] =
          static_cast<std::int64_t>(std::min(first + group_[axis], layout_->tiles(axis)) - 1);
    }
    group.for_nodes([&](const Whole &tile) {
      members.push_back(cells() + tile[0] +
                        layout_->tiles(0) * (tile[1] + layout_->tiles(1) * tile[2]));
    });
  }
  const Box naming{layout_->outline(members.front()).box.low,
                   layout_->outline(members.back()).box.high};
  require_room(naming, type_, place_);
  std::vector<PartMesh> meshes;
  for (const std::size_t member : members)
    meshes.push_back(mesh_part(*layout_, member, type_, naming, true));
  TaggedMesh mesh = join(std::move(meshes), naming, place_);
  for (Tag &tag : mesh.face_tags)
    tag = tag == outside ? outside : static_cast<Tag>(part_of(tag));
  untag(mesh, static_cast<Tag>(k));
  return mesh;
}

TaggedMesh MeshPlan::whole() const {
  const Box grid{.high = layout_->blocks.size};
  require_room(grid, type_, place_);
  if (type_ == ElementType::tetrahedron)
    require_room_for_tetrahedra(layout_->blocks, place_);
  std::vector<PartMesh> meshes(layout_->parts());
  for_tasks(meshes.size(), [&](std::size_t k) {
    report_status(fmt::format("meshing the cells and the bath, {}%", 100 * k / meshes.size()));
    meshes[k] = mesh_part(*layout_, k, type_, grid, false);
  });
  TaggedMesh whole = join(std::move(meshes), grid, place_);
  whole.cell_numbers.resize(cells());
  std::iota(whole.cell_numbers.begin(), whole.cell_numbers.end(), 1);
  return whole;
}

} // namespace emi
