#pragma once

#include <emi/base/error.h>
#include <emi/geometry/mesh.h>

namespace emi {

/// A box of labelled voxels, x fastest.
struct VoxelGrid {
  std::array<std::size_t, 3> size{};
  Point origin{}, spacing{};     ///< µm
  std::vector<Index> domain;     ///< Of each voxel, as in TaggedMesh.
  std::vector<Tag> cell_numbers; ///< Of each cell, ascending.
  /// Whether the voxels sample smooth cells, whose staircase overstates their area, and the user
  /// asked for the true area.
  bool corrects_area = false;
  /// Along each axis. Refining leaves the staircase as coarse as it was sampled.
  std::size_t voxels_per_sample = 1;

  Index at(std::size_t i, std::size_t j, std::size_t k) const {
    return domain[i + size[0] * (j + size[1] * k)];
  }
  Point node_position(std::size_t i, std::size_t j, std::size_t k) const {
    return {origin[0] + spacing[0] * i, origin[1] + spacing[1] * j, origin[2] + spacing[2] * k};
  }
};

/// From a voxel's lowest node to each of its corners, in VTK's order.
inline constexpr std::array<std::array<std::size_t, 3>, 8> voxel_corners{
    {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}}};

/// Refuses a grid of so many voxels along each axis if memory or Index cannot hold it. `what` is
/// the message's subject, such as "This lattice".
void require_grid_fits(const std::array<double, 3> &voxels, double bytes_per_node,
                       const std::string &what, const Place &place);

/// One hexahedron for each voxel, with nodes and elements numbered x fastest.
TaggedMesh to_hexahedra(const VoxelGrid &grid);

/// Cuts each voxel into eight.
VoxelGrid refined(const VoxelGrid &grid);

} // namespace emi
