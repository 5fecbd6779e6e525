#include "layout.h"

#include <fmt/core.h>

namespace emi::tiles {
namespace {

/// Of a part's window, while its sites are chosen.
constexpr double bytes_per_node = 26;

BoundingBox bounds(const Box &box) {
  return {to_point(box.low), to_point(box.high)};
}

void extend(Box &box, const Box &other) {
  for (int axis = 0; axis < 3; ++axis) {
    box.low[axis] = std::min(box.low[axis], other.low[axis]);
    box.high[axis] = std::max(box.high[axis], other.high[axis]);
  }
}

} // namespace

Layout::Layout(Blocks all, Tiling cuts, const Place &place)
    : blocks(std::move(all)), tiling(std::move(cuts)), around_cells{.low = blocks.size},
      thinnest_tile(blocks.size[0]), cell_boxes_(blocks.cells, around_cells) {
  std::vector<BoundingBox> boxes;
  for (const auto &[box, domain] : blocks.list) {
    boxes.push_back(bounds(box));
    if (domain != bath_domain) {
      extend(cell_boxes_[domain - 1], box);
      extend(around_cells, box);
    }
  }
  tree_ = BoxTree(boxes);
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<std::int64_t> &planes = tiling.cuts[axis];
    planes.insert(planes.begin(), 0);
    planes.push_back(blocks.size[axis]);
    for (std::size_t k = 1; k < planes.size(); ++k)
      thinnest_tile = std::min(thinnest_tile, planes[k] - planes[k - 1]);
  }
  double largest_part = 0;
  for (std::size_t k = 0; k < parts(); ++k) {
    const Box window = outline(k).window;
    const Point size = to_point(minus(window.high, window.low));
    static_assert(no_index * 1.0 * ticks * ticks * ticks <= largest_volume);
    if (size[0] * size[1] * size[2] > largest_part) {
      largest_part = size[0] * size[1] * size[2];
      require_grid_fits(size, bytes_per_node, "One part of this tissue", place);
    }
    if (std::ranges::max(size) * ticks > longest_side)
      throw InputError(place, fmt::format("a cell or the margin is over {} voxels long, which is "
                                          "too many to mesh. Use a larger Spacing.",
                                          longest_side / ticks));
  }
}

Part Layout::outline(std::size_t k) const {
  // A cell's corners are then too far off to disturb its surface.
  if (k < blocks.cells)
    return {cell_boxes_[k].widened(1), static_cast<Index>(k + 1), cell_boxes_[k].widened(2)};
  k -= blocks.cells;
  Box box;
  for (int axis = 0; axis < 3; k /= tiles(axis++)) {
    box.low[axis] = tiling.cuts[axis][k % tiles(axis)];
    box.high[axis] = tiling.cuts[axis][k % tiles(axis) + 1];
  }
  return {box, bath_domain, box.widened(tiling.reach).within({.high = blocks.size}).widened(1)};
}

Part Layout::part(std::size_t k) const {
  Part part = outline(k);
  part.voxels = empty_voxels(part.window);
  std::vector<Index> near;
  tree_.overlapping(bounds(part.window), [&](Index block) { near.push_back(block); });
  std::ranges::sort(near);
  for (const Index block : near)
    paint(blocks.list[block], part.window, part.voxels);
  return part;
}

std::size_t Layout::part_of(const Whole &voxel, Index domain) const {
  if (domain != bath_domain)
    return domain - 1;
  std::size_t tile = 0;
  for (int axis = 3; axis-- > 0;) {
    const std::vector<std::int64_t> &planes = tiling.cuts[axis];
    tile =
        tile * tiles(axis) + (std::ranges::upper_bound(planes, voxel[axis]) - planes.begin() - 1);
  }
  return blocks.cells + tile;
}

Index Layout::domain_at(const Whole &voxel) const {
  Index last = no_index;
  tree_.overlapping(box_around(to_point(voxel) + Point{0.5, 0.5, 0.5}, 0),
                    [&](Index block) { last = last == no_index ? block : std::max(last, block); });
  return last == no_index ? bath_domain : blocks.list[last].domain;
}

} // namespace emi::tiles
