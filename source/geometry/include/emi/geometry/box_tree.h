#pragma once

#include <emi/base/point_algebra.h>
#include <emi/geometry/topology.h>

namespace emi {

BoundingBox widened(const BoundingBox &box, const Point &margin);
inline BoundingBox box_around(const Point &p, double radius) {
  return widened({p, p}, {radius, radius, radius});
}
inline BoundingBox joined(BoundingBox a, const BoundingBox &b) {
  for (int axis = 0; axis < 3; ++axis) {
    a.low[axis] = std::min(a.low[axis], b.low[axis]);
    a.high[axis] = std::max(a.high[axis], b.high[axis]);
  }
  return a;
}
inline double diameter(const BoundingBox &box) {
  return norm(box.high - box.low);
}
inline bool overlap(const BoundingBox &a, const BoundingBox &b) {
  return a.low[0] <= b.high[0] && b.low[0] <= a.high[0] && a.low[1] <= b.high[1] &&
         b.low[1] <= a.high[1] && a.low[2] <= b.high[2] && b.low[2] <= a.high[2];
}

/// A bounding volume hierarchy over some items, which are known by their position in the list of
/// their boxes. Each node halves its items at the median of their centres along the longest axis.
class BoxTree {
public:
  BoxTree() = default;
  explicit BoxTree(const std::vector<BoundingBox> &boxes);

  /// Calls visit(item) for each item whose box, and every box around it, passes enter(box).
  template <typename Enter, typename Visit>
  void search(const Enter &enter, const Visit &visit, std::size_t at = 0) const {
    if (at >= nodes_.size() || !enter(nodes_[at].box))
      return;
    if (nodes_[at].item != no_index)
      return visit(nodes_[at].item);
    search(enter, visit, at + 1);
    search(enter, visit, nodes_[at].second);
  }

  template <typename Visit>
  void overlapping(const BoundingBox &box, const Visit &visit) const {
    search([&](const BoundingBox &other) { return overlap(box, other); }, visit);
  }

  struct Nearest {
    Index item = no_index;
    double distance = INFINITY;
  };

  /// The item with the least distance(item), which may be negative only inside the item's box.
  template <typename Distance>
  Nearest nearest(const Point &p, const Distance &distance) const {
    Nearest best;
    if (!nodes_.empty())
      descend(0, p, distance, best);
    return best;
  }

private:
  /// The first child follows its parent.
  struct Node {
    BoundingBox box;
    Index item = no_index, second = no_index;
  };

  void add(std::span<Index> items, const std::vector<BoundingBox> &boxes);

  double squared_gap(std::size_t at, const Point &p) const {
    const BoundingBox &box = nodes_[at].box;
    return squared_distance(p, {std::clamp(p[0], box.low[0], box.high[0]),
                                std::clamp(p[1], box.low[1], box.high[1]),
                                std::clamp(p[2], box.low[2], box.high[2])});
  }

  template <typename Distance>
  void descend(std::size_t at, const Point &p, const Distance &distance, Nearest &best) const {
    if (const Index item = nodes_[at].item; item != no_index) {
      if (const double d = distance(item); d < best.distance)
        best = {item, d};
      return;
    }
    const std::pair<double, std::size_t> a{squared_gap(at + 1, p), at + 1},
        b{squared_gap(nodes_[at].second, p), nodes_[at].second};
    for (const auto &[gap, child] : {std::min(a, b), std::max(a, b)})
      if (gap == 0 || gap < best.distance * std::abs(best.distance))
        descend(child, p, distance, best);
  }

  std::vector<Node> nodes_;
};

} // namespace emi
