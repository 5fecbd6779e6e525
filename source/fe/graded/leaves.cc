#include "leaves.h"

#include <emi/parallel/requests.h>

#include <algorithm>

namespace emi {
namespace {

/// Along Morton's curve, the axis with the highest differing bit decides; z wins a tie.
bool precedes(const Quadrant &a, const Quadrant &b) {
  if (a.tree != b.tree)
    return a.tree < b.tree;
  int deciding = 2;
  for (int axis = 1; axis >= 0; --axis) {
    const std::uint32_t best = a.low[deciding] ^ b.low[deciding], next = a.low[axis] ^ b.low[axis];
    if (best < next && best < (best ^ next))
      deciding = axis;
  }
  return a.low[deciding] < b.low[deciding];
}

} // namespace

Index Leaves::find(Index wanted) const {
  const auto at = std::ranges::lower_bound(number, wanted);
  return at == number.end() || *at != wanted ? no_index : static_cast<Index>(at - number.begin());
}

void Leaves::keep_if(const std::function<bool(const Quadrant &)> &is_kept) {
  std::vector<Index> place(size(), no_index);
  Index kept = 0;
  for (std::size_t k = 0; k < place.size(); ++k)
    if (is_kept(quadrants[k])) {
      quadrants[kept] = quadrants[k];
      owner[kept] = owner[k];
      number[kept] = number[k];
      place[k] = kept++;
    }
  quadrants.resize(kept);
  owner.resize(kept);
  number.resize(kept);
  for (Meeting &meeting : meetings) {
    meeting.leaf = place[meeting.leaf];
    meeting.other = place[meeting.other];
  }
  std::erase_if(meetings, [](const Meeting &meeting) {
    return meeting.leaf == no_index || meeting.other == no_index;
  });
  for (std::vector<Index> &around : halved_edges) {
    for (Index &leaf : around)
      leaf = place[leaf];
    std::erase(around, no_index);
  }
}

Halo Leaves::halo(const Communicator &ranks) const {
  std::vector<Halo::Ghost> ghosts;
  for (Index k = 0; k < size(); ++k)
    if (owner[k] != ranks.rank())
      ghosts.push_back({k, owner[k], number[k]});
  return {ranks, ghosts, [&](Index name) { return find(name); }};
}

double Leaves::whole_count(const Communicator &ranks) const {
  return ranks.sum(static_cast<double>(std::ranges::count(owner, ranks.rank())));
}

Splits Leaves::own_splits(int rank) const {
  Splits splits;
  for (std::size_t k = 0; k < size(); ++k)
    for (Quadrant quadrant = quadrants[k];
         owner[k] == rank && quadrant.level > 0 && quadrant.parent().low == quadrant.low;)
      splits.insert(quadrant = quadrant.parent());
  return splits;
}

Splits sent_home(const Communicator &ranks, Splits splits) {
  if (ranks.size() == 1)
    return splits;
  std::vector<std::vector<Quadrant>> lists(ranks.size());
  for (const Quadrant &split : splits) {
    const std::uint64_t hash =
        hash_of(std::array{split.tree, split.low[0], split.low[1], split.low[2]});
    lists[(hash >> 32) % ranks.size()].push_back(split);
  }
  const std::vector<Quadrant> own = migrate(ranks, std::move(lists));
  return {own.begin(), own.end()};
}

std::size_t leaf_at(std::span<const Quadrant> leaves, const Quadrant &quadrant) {
  return std::ranges::upper_bound(leaves, quadrant, precedes) - leaves.begin() - 1;
}

} // namespace emi
