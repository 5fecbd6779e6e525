#pragma once

#include "trees.h"

namespace emi {

/// Knows the owner of every leaf, with a stretch of them on each rank.
class LeafDirectory {
public:
  explicit LeafDirectory(const Communicator &ranks) : ranks_(&ranks) {}
  /// `grown` is as Forest gives it, and `owner` is where each of those leaves went.
  LeafDirectory(const Communicator &ranks, const Leaves &grown, std::span<const int> owner);

  /// Of the leaf that holds each quadrant's low corner. All ranks must call it.
  std::vector<int> owners_at(std::span<const Quadrant> quadrants) const;

private:
  const Communicator *ranks_;
  std::vector<Quadrant> leaves_;
  std::vector<int> owner_;
  /// The first leaf of each stretch that has any, and the rank of that stretch.
  std::vector<Quadrant> first_leaves_;
  std::vector<int> holder_;
};

struct PartitionedLeaves {
  /// With all leaves around every unknown that this rank's elements and rows of the bath read. They
  /// have no halved edges.
  Leaves leaves;
  std::vector<int> cell_rank;
  LeafDirectory directory;
};

/// Takes leaves from their stretches of Morton's curve to the ranks that work on them: whole cells
/// by cost, and the bath near them. The result depends on nothing but the forest and the ranks.
PartitionedLeaves partition_leaves(const Trees &trees, Leaves grown);

} // namespace emi
