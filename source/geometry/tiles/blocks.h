#pragma once

#include "tetrahedra.h"

#include <emi/geometry/box_tree.h>
#include <emi/geometry/voxels.h>

namespace emi::tiles {

inline Point to_point(const Whole &at) {
  return {1.0 * at[0], 1.0 * at[1], 1.0 * at[2]};
}

/// A box in a grid: its nodes from `low` to `high`, and the voxels between them.
struct Box {
  Whole low{}, high{};

  Box widened(std::int64_t by) const {
    return {{low[0] - by, low[1] - by, low[2] - by}, {high[0] + by, high[1] + by, high[2] + by}};
  }
  Box within(const Box &other) const {
    Box common;
    for (int axis = 0; axis < 3; ++axis) {
      common.low[axis] = std::max(low[axis], other.low[axis]);
      common.high[axis] = std::min(high[axis], other.high[axis]);
    }
    return common;
  }
  bool holds(const Whole &node) const {
    return low[0] <= node[0] && node[0] <= high[0] && low[1] <= node[1] && node[1] <= high[1] &&
           low[2] <= node[2] && node[2] <= high[2];
  }
  /// Of its nodes.
  std::size_t count() const { return number(high) + 1; }
  /// With x fastest.
  std::size_t number(const Whole &node) const {
    const Whole at = minus(node, low), size = minus(high, low);
    return at[0] + (size[0] + 1) * (at[1] + (size[1] + 1) * at[2]);
  }
  /// In the order of their numbers.
  template <typename Visit>
  void for_nodes(const Visit &visit) const {
    for (std::int64_t k = low[2]; k <= high[2]; ++k)
      for (std::int64_t j = low[1]; j <= high[1]; ++j)
        for (std::int64_t i = low[0]; i <= high[0]; ++i)
          visit(Whole{i, j, k});
  }
};

struct Block {
  Box box;
  Index domain;
};

/// A tissue as blocks of voxels, painted over a bath in this order. No cell reaches the boundary.
struct Blocks {
  Whole size{}; ///< In voxels.
  Point origin{};
  double spacing = 1;
  std::size_t cells = 0; ///< They are numbered from 1.
  std::vector<Block> list;

  /// In µm, of a point that is given in voxels.
  Point position(const Point &at) const { return origin + spacing * at; }

  void paint(const Whole &low, const Whole &extent, Index domain) {
    if (std::ranges::min(extent) > 0)
      list.push_back({{low, {low[0] + extent[0], low[1] + extent[1], low[2] + extent[2]}}, domain});
  }
};

/// Paints a block into the voxels of a window, which may reach beyond the tissue.
void paint(const Block &block, const Box &window, VoxelGrid &voxels);
/// All bath, and with nothing set but its size.
VoxelGrid empty_voxels(const Box &window);

VoxelGrid to_voxels(const Blocks &blocks);

/// How the bath is cut up to be meshed.
struct Tiling {
  /// The planes between tiles along each axis, ascending. The tissue's own box is not among them.
  std::array<std::vector<std::int64_t>, 3> cuts;
  /// Up to so many voxels from a membrane, an element's size follows its distance from that.
  /// Further off, it follows the distance from the box around all cells.
  std::int64_t reach = 6;
  std::uint64_t seed = 0;
};

/// Cuts each voxel into eight.
void refine(Blocks &blocks, Tiling &tiling);

} // namespace emi::tiles
