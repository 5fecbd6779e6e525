#include <emi/geometry/box_tree.h>

#include <numeric>

namespace emi {

BoundingBox widened(const BoundingBox &box, const Point &margin) {
  return {box.low - margin, box.high + margin};
}

BoxTree::BoxTree(const std::vector<BoundingBox> &boxes) {
  std::vector<Index> items(boxes.size());
  std::iota(items.begin(), items.end(), 0);
  nodes_.reserve(2 * boxes.size());
  if (!items.empty())
    add(items, boxes);
}

void BoxTree::add(std::span<Index> items, const std::vector<BoundingBox> &boxes) {
  const std::size_t at = nodes_.size(), half = items.size() / 2;
  if (items.size() == 1)
    return nodes_.push_back({boxes[items[0]], items[0]});

  const auto centre = [&](Index i) { return boxes[i].low + 0.5 * (boxes[i].high - boxes[i].low); };
  BoundingBox spread = box_around(centre(items[0]), 0);
  for (const Index item : items)
    spread = joined(spread, {centre(item), centre(item)});
  const Point extent = spread.high - spread.low;
  const auto axis = std::ranges::max_element(extent) - extent.begin();
  std::nth_element(items.begin(), items.begin() + half, items.end(), [&](Index a, Index b) {
    return std::pair(centre(a)[axis], a) < std::pair(centre(b)[axis], b);
  });

  nodes_.emplace_back();
  add(items.first(half), boxes);
  nodes_[at].second = static_cast<Index>(nodes_.size());
  add(items.subspan(half), boxes);
  nodes_[at].box = joined(nodes_[at + 1].box, nodes_[nodes_[at].second].box);
}

} // namespace emi
