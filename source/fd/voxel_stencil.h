#pragma once

#include <emi/geometry/voxels.h>
#include <emi/tissue/medium.h>

#include <bit>

/// What a grid node sees of its eight voxels. Bit a of a voxel's number, 0 to 7, tells whether it
/// lies on the node's high side along axis a. An occupancy is a set of these numbers.
namespace emi {

enum class Stencil { box, original };

using GridNode = std::array<std::size_t, 3>;

/// Between neighbours, with all of the grid's nodes numbered x fastest.
inline std::array<std::size_t, 3> node_strides(const VoxelGrid &grid) {
  return {1, grid.size[0] + 1, (grid.size[0] + 1) * (grid.size[1] + 1)};
}

inline Index node_number(const VoxelGrid &grid, const GridNode &node) {
  const auto stride = node_strides(grid);
  return static_cast<Index>(node[0] + node[1] * stride[1] + node[2] * stride[2]);
}

inline GridNode numbered_node(const VoxelGrid &grid, Index number) {
  const auto nx = static_cast<Index>(grid.size[0] + 1), ny = static_cast<Index>(grid.size[1] + 1);
  return {number % nx, number / nx % ny, number / nx / ny};
}

inline Point position_of(const VoxelGrid &grid, const GridNode &node) {
  return grid.node_position(node[0], node[1], node[2]);
}

/// no_index outside the box, where an index of -1 has wrapped around.
inline Index domain_or_outside(const VoxelGrid &grid, std::size_t i, std::size_t j, std::size_t k) {
  return i < grid.size[0] && j < grid.size[1] && k < grid.size[2] ? grid.at(i, j, k) : no_index;
}

inline std::array<Index, 8> domains_around(const VoxelGrid &grid, const GridNode &node) {
  std::array<Index, 8> domains{};
  for (std::size_t v = 0; v < 8; ++v)
    domains[v] = domain_or_outside(grid, node[0] + (v & 1) - 1, node[1] + (v >> 1 & 1) - 1,
                                   node[2] + (v >> 2) - 1);
  return domains;
}

inline unsigned occupancy_of(const std::array<Index, 8> &domains, Index domain) {
  unsigned occupancy = 0;
  for (unsigned v = 0; v < 8; ++v)
    occupancy |= static_cast<unsigned>(domains[v] == domain) << v;
  return occupancy;
}

/// How many of the four voxels round the edge to a node's low (0) or high (1) side are occupied.
inline int voxels_round_edge(unsigned occupancy, int axis, int side) {
  constexpr unsigned low_side[] = {0x55, 0x33, 0x0f};
  return std::popcount(occupancy & (side == 0 ? low_side[axis] : 0xff ^ low_side[axis]));
}

inline double voxel_volume(const VoxelGrid &grid) {
  return grid.spacing[0] * grid.spacing[1] * grid.spacing[2];
}

/// What one voxel adds to the conductance of each of its four edges along each axis.
inline std::array<double, 3> voxel_conductances(const VoxelGrid &grid, const Conductivity &sigma) {
  std::array<double, 3> conductance{};
  for (int a = 0; a < 3; ++a)
    conductance[a] = sigma[a] * voxel_volume(grid) / (4 * grid.spacing[a] * grid.spacing[a]);
  return conductance;
}

} // namespace emi
