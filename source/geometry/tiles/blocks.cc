#include "blocks.h"

#include <numeric>

namespace emi::tiles {

void paint(const Block &block, const Box &window, VoxelGrid &voxels) {
  const Box common = block.box.within(window);
  const Whole low = minus(common.low, window.low), high = minus(common.high, window.low);
  for (std::int64_t k = low[2]; k < high[2]; ++k)
    for (std::int64_t j = low[1]; j < high[1] && low[0] < high[0]; ++j)
      std::fill_n(&voxels.domain[low[0] + voxels.size[0] * (j + voxels.size[1] * k)],
                  high[0] - low[0], block.domain);
}

VoxelGrid empty_voxels(const Box &window) {
  VoxelGrid voxels;
  std::ranges::copy(minus(window.high, window.low), voxels.size.begin());
  voxels.domain.assign(voxels.size[0] * voxels.size[1] * voxels.size[2], bath_domain);
  return voxels;
}

VoxelGrid to_voxels(const Blocks &blocks) {
  const Box all{.high = blocks.size};
  VoxelGrid voxels = empty_voxels(all);
  voxels.origin = blocks.origin;
  voxels.spacing.fill(blocks.spacing);
  voxels.cell_numbers.resize(blocks.cells);
  std::iota(voxels.cell_numbers.begin(), voxels.cell_numbers.end(), 1);
  for (const Block &block : blocks.list)
    paint(block, all, voxels);
  return voxels;
}

void refine(Blocks &blocks, Tiling &tiling) {
  blocks.spacing /= 2;
  for (int axis = 0; axis < 3; ++axis) {
    blocks.size[axis] *= 2;
    for (Block &block : blocks.list) {
      block.box.low[axis] *= 2;
      block.box.high[axis] *= 2;
    }
    for (std::int64_t &cut : tiling.cuts[axis])
      cut *= 2;
  }
}

} // namespace emi::tiles
