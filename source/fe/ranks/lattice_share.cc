#include "mesh_share.h"
#include "partition.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

/// The bath within a box, as bisect() takes it.
struct BathBox {
  const LatticePlan &plan;
  VoxelBox box;
  std::span<VoxelBox> of_rank;

  int longest_axis() const {
    int longest = 0;
    for (int axis = 1; axis < 3; ++axis)
      if (box.high[axis] - box.low[axis] > box.high[longest] - box.low[longest])
        longest = axis;
    return longest;
  }

  std::pair<BathBox, BathBox> cut(int axis, double share) const {
    const double wanted = share * static_cast<double>(plan.bath_voxels(box));
    VoxelBox before = box, after = box;
    for (std::size_t low = box.low[axis], high = box.high[axis];;) {
      before.high[axis] = after.low[axis] = (low + high) / 2;
      if (low == high)
        return {{plan, before, of_rank}, {plan, after, of_rank}};
      if (static_cast<double>(plan.bath_voxels(before)) < wanted)
        low = before.high[axis] + 1;
      else
        high = before.high[axis];
    }
  }

  void give_to(int rank) const { of_rank[rank] = box; }
};

/// The box around a rank's cells and bath, and one voxel more.
VoxelBox window_of(const LatticePlan &plan, const VoxelBox &bath, std::span<const int> cell_rank,
                   int rank) {
  VoxelBox window{plan.voxels, {}};
  const auto add = [&](const VoxelBox &box) {
    for (int axis = 0; axis < 3; ++axis) {
      window.low[axis] = std::min(window.low[axis], std::max<std::size_t>(box.low[axis], 1) - 1);
      window.high[axis] =
          std::max(window.high[axis], std::min(box.high[axis] + 1, plan.voxels[axis]));
    }
  };
  if (!bath.empty())
    add(bath);
  for (Index cell = 0; cell < cell_rank.size(); ++cell)
    if (cell_rank[cell] == rank)
      add(plan.box_of(cell));
  return window.empty() ? VoxelBox() : window;
}

std::vector<int> owners(const VoxelGrid &grid, const VoxelBox &window,
                        std::span<const VoxelBox> bath, std::span<const int> cell_rank) {
  std::vector<int> owner(grid.domain.size());
  for (int rank = 0; rank < std::ssize(bath); ++rank) {
    VoxelBox box;
    for (int axis = 0; axis < 3; ++axis) {
      const auto within = [&](std::size_t at) {
        return std::clamp(at, window.low[axis], window.high[axis]) - window.low[axis];
      };
      box.low[axis] = within(bath[rank].low[axis]);
      box.high[axis] = within(bath[rank].high[axis]);
    }
    for (std::size_t k = box.low[2]; k < box.high[2]; ++k)
      for (std::size_t j = box.low[1]; j < box.high[1]; ++j)
        for (std::size_t i = box.low[0]; i < box.high[0]; ++i)
          owner[i + grid.size[0] * (j + grid.size[1] * k)] = rank;
  }
  for (std::size_t voxel = 0; voxel < owner.size(); ++voxel)
    if (grid.domain[voxel] != bath_domain)
      owner[voxel] = cell_rank[grid.domain[voxel] - 1];
  return owner;
}

/// Where a voxel (`extra` = 0) or a node (1) of the window is in the lattice, and its number there.
std::pair<std::array<std::size_t, 3>, Index>
in_lattice(const LatticePlan &plan, const VoxelBox &window, std::size_t number, std::size_t extra) {
  std::array<std::size_t, 3> at{};
  for (int axis = 0; axis < 3; ++axis) {
    const std::size_t length = window.high[axis] - window.low[axis] + extra;
    at[axis] = window.low[axis] + number % length;
    number /= length;
  }
  return {at, static_cast<Index>(at[0] + (plan.voxels[0] + extra) *
                                             (at[1] + (plan.voxels[1] + extra) * at[2]))};
}

} // namespace

MeshShare share_lattice(const Communicator &ranks, const LatticePlan &plan, const Medium &medium) {
  if (!medium.fixed.tags.empty())
    medium.fixed_value.fail(fmt::format(
        "a lattice has no surface tag {}. Name sides such as x-, or 'all'.", medium.fixed.tags[0]));
  std::vector<Load> cells(plan.cells[0] * plan.cells[1] * plan.cells[2]);
  for (Index cell = 0; cell < cells.size(); ++cell) {
    cells[cell].number = cell;
    for (int axis = 0; axis < 3; ++axis) // In voxels, since a cut costs by the nodes that it meets.
      cells[cell].centre[axis] = static_cast<float>(plan.box_of(cell).low[axis]);
  }
  MeshShare share{.cell_rank = std::vector<int>(cells.size())};
  std::vector<VoxelBox> bath(ranks.size());
  bisect(cells, BathBox{plan, {{}, plan.voxels}, bath}, 0, ranks.size(), share.cell_rank);

  const VoxelBox window = window_of(plan, bath[ranks.rank()], share.cell_rank, ranks.rank());
  const VoxelGrid grid = plan.build(window);
  std::vector<Index> nodes = cut_share(
      to_hexahedra(grid), owners(grid, window, bath, share.cell_rank), ranks.rank(), share);
  for (std::size_t e = 0; e < share.number.size(); ++e) {
    const auto [at, number] = in_lattice(plan, window, share.number[e], 0);
    share.number[e] = number;
    // A fixed side has a margin, so all of its faces are the bath's.
    for (std::size_t side = 0; side < 6; ++side)
      if ((medium.fixed.all || medium.fixed.sides[side]) &&
          at[side / 2] == side % 2 * (plan.voxels[side / 2] - 1))
        share.fixed.push_back(face_of(share.mesh, e, side));
  }
  const Point origin = plan.build({}).origin;
  for (Index node = 0; node < nodes.size(); ++node) {
    const auto [at, number] = in_lattice(plan, window, nodes[node], 1);
    nodes[node] = number;
    for (int axis = 0; axis < 3; ++axis)
      share.mesh.nodes[node][axis] =
          origin[axis] + plan.spacing[axis] * static_cast<double>(at[axis]);
  }
  share.order.reserve(share.mesh.corners.size());
  for (const Index node : share.mesh.corners)
    share.order.push_back(nodes[node]);
  for (int axis = 0; axis < 3; ++axis)
    share.diameter =
        std::hypot(share.diameter, plan.spacing[axis] * static_cast<double>(plan.voxels[axis]));
  return share;
}

} // namespace emi
