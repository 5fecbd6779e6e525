#pragma once

#include <emi/base/types.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace emi {

/// Sets of the numbers from 0, each named by one of its members.
class DisjointSets {
public:
  explicit DisjointSets(std::size_t size) : parent_(size) {
    std::iota(parent_.begin(), parent_.end(), Index{0});
  }

  Index find(std::size_t k) {
    while (parent_[k] != k)
      k = parent_[k] = parent_[parent_[k]];
    return static_cast<Index>(k);
  }

  /// The joined set takes the lower name, so with this alone each is named by its lowest member.
  void unite(std::size_t a, std::size_t b) {
    const Index first = find(a), second = find(b);
    parent_[std::max(first, second)] = std::min(first, second);
  }

  /// The joined set keeps the name of the first.
  void absorb(std::size_t a, std::size_t b) { parent_[find(b)] = find(a); }

private:
  std::vector<Index> parent_;
};

} // namespace emi
