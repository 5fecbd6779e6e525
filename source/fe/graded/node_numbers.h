#pragma once

#include "trees.h"

#include <unordered_map>

namespace emi {

/// Numbers the corners of some quadrants, in the order in which they first occur.
class NodeNumbers {
public:
  NodeNumbers(const Trees &trees, std::span<const Quadrant> quadrants) : trees_(trees) {
    numbers_.reserve(quadrants.size() + quadrants.size() / 4);
    corners.reserve(quadrants.size() * trees.corners());
    for (const Quadrant &quadrant : quadrants)
      for (unsigned k = 0; k < trees.corners(); ++k)
        corners.push_back(
            numbers_
                .try_emplace(trees.key(quadrant.tree, trees.corner(quadrant, vtk_corner(k))),
                             static_cast<Index>(size()))
                .first->second);
  }

  std::vector<Index> corners; ///< Of each quadrant, in VTK's order.

  std::size_t size() const { return numbers_.size(); }
  std::span<const Index> of(std::size_t quadrant) const {
    return {corners.data() + quadrant * trees_.corners(), trees_.corners()};
  }
  /// no_index if that is no node.
  Index find(Index tree, const TreePoint &point) const {
    const auto found = numbers_.find(trees_.key(tree, point));
    return found == numbers_.end() ? no_index : found->second;
  }

private:
  struct Hash {
    std::size_t operator()(const NodeKey &key) const noexcept { return hash_of(key); }
  };

  const Trees &trees_;
  std::unordered_map<NodeKey, Index, Hash> numbers_;
};

} // namespace emi
