#pragma once

#include "quadrant.h"

#include <emi/parallel/halo.h>

namespace emi {

/// A side of one leaf, and the side of a larger leaf that it lies on, or of a later one as large.
struct Meeting {
  Index leaf = 0, other = 0;
  std::uint8_t side = 0, other_side = 0;
};

/// The leaves that one rank has of a forest: its own, and ghosts.
struct Leaves {
  std::vector<Quadrant> quadrants; ///< By tree, and then along Morton's curve.
  std::vector<int> owner;
  std::vector<Index> number;     ///< The same on all ranks; ascending, with gaps.
  std::vector<Meeting> meetings; ///< Each once.
  /// In 3D, a leaf from each side of each edge that is whole on some sides, and halved on others.
  std::vector<std::vector<Index>> halved_edges;

  std::size_t size() const { return quadrants.size(); }
  /// The leaf with this number; no_index if it is not here.
  Index find(Index wanted) const;
  /// Drops the others, and what refers to them.
  void keep_if(const std::function<bool(const Quadrant &)> &is_kept);

  // All ranks must call these.
  Halo halo(const Communicator &ranks) const;
  double whole_count(const Communicator &ranks) const;

  /// Each of the forest's splits is on one rank.
  Splits own_splits(int rank) const;
};

/// Moves each split to a rank that depends on nothing else, so that sets can be compared.
Splits sent_home(const Communicator &ranks, Splits splits);

/// The leaf that holds a quadrant's low corner, which one of them must.
std::size_t leaf_at(std::span<const Quadrant> leaves, const Quadrant &quadrant);

} // namespace emi
