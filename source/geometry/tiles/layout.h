#pragma once

#include "blocks.h"

namespace emi::tiles {

/// Coordinates in a mesh count in this fraction of a voxel.
inline constexpr std::int64_t ticks = 256;

/// The voxels of one domain in a box: a whole cell, or a tile of the bath.
struct Part {
  Box box;
  Index domain;
  Box window;       ///< The box, and as much around it as its mesh depends on.
  VoxelGrid voxels; ///< Of the window.

  /// Of the voxel with this lowest node.
  Index domain_at(const Whole &node) const {
    const Whole at = minus(node, window.low);
    return voxels.at(at[0], at[1], at[2]);
  }
  bool has(const Whole &voxel) const {
    return voxel_box().holds(voxel) && domain_at(voxel) == domain;
  }
  template <typename Visit>
  void for_own_voxels(const Visit &visit) const {
    voxel_box().for_nodes([&](const Whole &voxel) {
      if (domain_at(voxel) == domain)
        visit(voxel);
    });
  }
  Box voxel_box() const { return {box.low, minus(box.high, {1, 1, 1})}; }
};

/// Finds a tissue's parts: the cells, and then the tiles with x fastest.
class Layout {
public:
  /// Refuses a part that is too large to mesh.
  Layout(Blocks blocks, Tiling tiling, const Place &place);

  Blocks blocks;
  Tiling tiling; ///< With the faces of the tissue's box among the cuts.
  Box around_cells;
  std::int64_t thinnest_tile = 0;

  std::size_t tiles(int axis) const { return tiling.cuts[axis].size() - 1; }
  std::size_t parts() const { return blocks.cells + tiles(0) * tiles(1) * tiles(2); }
  Part part(std::size_t k) const;
  /// Without its voxels.
  Part outline(std::size_t k) const;
  /// The part of a voxel that is in this domain.
  std::size_t part_of(const Whole &voxel, Index domain) const;
  Index domain_at(const Whole &voxel) const;

private:
  std::vector<Box> cell_boxes_;
  BoxTree tree_;
};

/// A node of the grid that the mesh has, and where it is moved to, in ticks.
struct Site {
  Whole node, position;
  std::int64_t weight; ///< Random, for delaunay().
};

/// The corners of the part's box come first. Two parts agree on all that lies where they touch.
std::vector<Site> choose_sites(const Layout &layout, const Part &part);

} // namespace emi::tiles
