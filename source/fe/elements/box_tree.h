#pragma once

#include "submesh.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace emi {

struct Box {
  static constexpr double far = std::numeric_limits<double>::infinity();
  Point low{far, far, far}, high{-far, -far, -far};

  void add(const Box &other) {
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }
  bool is_near(const Point &point, double distance) const {
    for (int axis = 0; axis < 3; ++axis)
      if (!(point[axis] >= low[axis] - distance && point[axis] <= high[axis] + distance))
        return false;
    return true;
  }
  double diameter() const { return std::sqrt(squared_distance(low, high)); }
};

inline Box box_of(const Submesh &submesh, std::size_t element) {
  Box box;
  for (const Index node : submesh.element(element))
    box.add({submesh.nodes[node], submesh.nodes[node]});
  return box;
}

/// Nested boxes around runs of items, which must be in an order that keeps neighbours together.
class BoxTree {
public:
  BoxTree() = default;

  template <typename BoxOf>
  BoxTree(std::size_t size, const BoxOf &box_of_item) : size_(size) {
    levels_.push_back(around_runs(size, elements_per_leaf, box_of_item));
    while (levels_.back().size() > 1)
      levels_.push_back(around_runs(levels_.back().size(), branches,
                                    [&](std::size_t k) { return levels_.back()[k]; }));
  }

  Box box() const { return size_ == 0 ? Box() : levels_.back().front(); }

  /// Calls visit(item), in ascending order, for at least those within `distance` of the point.
  template <typename Visit>
  void for_near(const Point &point, double distance, const Visit &visit) const {
    if (size_ > 0)
      descend(levels_.size() - 1, 0, point, distance, visit);
  }

private:
  static constexpr std::size_t elements_per_leaf = 16, branches = 8;

  template <typename BoxOf>
  static std::vector<Box> around_runs(std::size_t size, std::size_t length, const BoxOf &box) {
    std::vector<Box> boxes(run_count(size, length));
    for (std::size_t k = 0; k < size; ++k)
      boxes[k / length].add(box(k));
    return boxes;
  }

  template <typename Visit>
  void descend(std::size_t level, std::size_t k, const Point &point, double distance,
               const Visit &visit) const {
    if (!levels_[level][k].is_near(point, distance))
      return;
    const std::size_t length = level == 0 ? elements_per_leaf : branches;
    const std::size_t size = level == 0 ? size_ : levels_[level - 1].size();
    for (std::size_t child = k * length; child < std::min(size, (k + 1) * length); ++child) {
      if (level == 0)
        visit(child);
      else
        descend(level - 1, child, point, distance, visit);
    }
  }

  std::size_t size_ = 0;
  std::vector<std::vector<Box>> levels_; ///< Leaves first.
};

} // namespace emi
