#pragma once

#include "builders/space.h"

#include <emi/geometry/voxels.h>

/// From voxels with labels to tetrahedra with smooth membranes.
namespace emi::labels {

using Voxel = std::array<std::size_t, 3>;

/// Where a point lies from a cell's surface.
struct Level {
  double distance; ///< In µm, and negative inside. Far from the surface only its sign holds.
  Point normal{};  ///< Outwards.
};

/// The smooth shapes that the voxels sample. Each domain has a field, which is about the signed
/// distance from its surface in voxels, and is negative inside. The bath's field gives the
/// membranes, and the rest belongs to the cell whose field is least.
class Fields {
public:
  /// The fields level off at `reach` voxels from their surfaces.
  Fields(const VoxelGrid &grid, int reach);

  double value(Index domain, const Point &p) const;
  Index owner(const Point &p) const;
  /// Those whose fields may be within reach here.
  const std::vector<Index> &domains_near(const Point &p) const { return locate(p).block->domains; }

  /// Of a cell that keeps `cleft` µm from all others. Cells below `first_rival` are ignored.
  Level level(Index cell, const Point &p, double cleft, Index first_rival = 1) const;
  /// The width of the cleft that would just take this point from its cell: 0 in the bath.
  double cleft_that_reaches(const Point &p) const;

private:
  static constexpr std::size_t side = 8;
  /// A field at the centres of a block's voxels, and of one more layer along each axis.
  using Patch = std::array<float, (side + 1) * (side + 1) * (side + 1)>;
  struct Block {
    std::vector<Index> domains; ///< Ascending.
    std::vector<Patch> patches;
  };
  struct Spot {
    const Block *block;
    std::size_t first; ///< In a patch, of the eight values around the point.
    Point share;
  };
  struct Sample {
    double value;
    Point slope; ///< For each voxel.
  };

  Spot locate(const Point &p) const;
  static Sample sample(const Spot &spot, std::size_t patch);
  static Sample against_bath(const Sample &own, const Sample &bath);
  Level between(const Sample &own, const Sample &rival) const;

  Voxel size_, blocks_along_{};
  Point origin_, spacing_;
  double reach_;
  std::vector<Block> blocks_;
};

/// Calls visit(voxel) from `low` up to, not including, `high`, with x fastest.
template <typename Visit>
void for_voxels(const Voxel &low, const Voxel &high, const Visit &visit) {
  for (std::size_t k = low[2]; k < high[2]; ++k)
    for (std::size_t j = low[1]; j < high[1]; ++j)
      for (std::size_t i = low[0]; i < high[0]; ++i)
        visit(Voxel{i, j, k});
}

inline std::size_t number_in(const Voxel &size, const Voxel &v) {
  return v[0] + size[0] * (v[1] + size[1] * v[2]);
}

inline Point centre_of(const VoxelGrid &grid, const Voxel &v) {
  return grid.node_position(v[0], v[1], v[2]) + 0.5 * grid.spacing;
}

/// Calls visit(voxel, axis, its domain, the next one's) for each face between unlike domains.
template <typename Visit>
void for_walls(const VoxelGrid &grid, const Visit &visit) {
  const Voxel strides{1, grid.size[0], grid.size[0] * grid.size[1]};
  for_voxels({}, grid.size, [&](const Voxel &v) {
    const Index *here = &grid.domain[number_in(grid.size, v)];
    for (int axis = 0; axis < 3; ++axis)
      if (v[axis] + 1 < grid.size[axis] && here[strides[axis]] != *here)
        visit(v, axis, *here, here[strides[axis]]);
  });
}

} // namespace emi::labels
