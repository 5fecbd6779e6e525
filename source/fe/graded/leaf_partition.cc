// p4est cuts the curve of leaves anywhere, but a cell must lie on one rank. So leaves get their
// owners by recursive bisection, as a uniform mesh's elements do. Each owner's name then spreads
// over some rings of leaves, and a leaf is sent to every rank whose name has reached it.
#include "leaf_partition.h"

#include "node_numbers.h"
#include "ranks/partition.h"

#include <emi/parallel/requests.h>

#include <limits>
#include <map>

namespace emi {
namespace {

/// Counted from a leaf of this rank's: the larger leaves at one of its corners; the leaves with a
/// node that hangs from that corner; the larger leaves from which their other nodes hang; and the
/// leaves at the corners of those, which decide who owns them.
constexpr int ghost_rings = 4;

/// Names sets of ranks by small numbers, since nearly all leaves have the same few.
class RankSets {
public:
  static constexpr Index empty = 0;

  Index name(const std::vector<int> &ascending) {
    const auto [found, is_new] = names_.try_emplace(ascending, sets_.size());
    if (is_new)
      sets_.push_back(ascending);
    return found->second;
  }

  const std::vector<int> &operator[](Index set) const { return sets_[set]; }

  Index joined(Index a, Index b) {
    if (a == b || a == empty || b == empty)
      return std::max(a, b);
    const auto [found, is_new] = unions_.try_emplace({a, b});
    if (is_new) {
      std::vector<int> both;
      std::ranges::set_union(sets_[a], sets_[b], std::back_inserter(both));
      found->second = name(both);
    }
    return found->second;
  }

private:
  std::vector<std::vector<int>> sets_{1};
  std::map<std::vector<int>, Index> names_{{{}, empty}};
  std::map<std::pair<Index, Index>, Index> unions_;
};

class Partitioner {
public:
  Partitioner(const Trees &trees, Leaves grown)
      : trees_(trees), ranks_(trees.ranks()), grown_(std::move(grown)), owner_(grown_.size()),
        cell_rank_(trees.mesh().cell_numbers.size()), wanted_(grown_.size()) {}

  PartitionedLeaves partition() && {
    choose_owners();
    find_ghosts();
    return {send_leaves(), std::move(cell_rank_), {ranks_, grown_, owner_}};
  }

private:
  bool holds(std::size_t leaf) const { return grown_.owner[leaf] == ranks_.rank(); }

  Point centre(std::size_t leaf) const {
    return trees_.position(grown_.quadrants[leaf].tree, trees_.middle(grown_.quadrants[leaf]));
  }

  /// A face of a membrane costs about as much as a leaf of its cell. All sums here are exact.
  std::vector<Load> cell_loads(std::span<const Index> domain) const {
    std::vector<double> cost(cell_rank_.size());
    // Along each axis, the largest coordinate and the largest of its negative.
    std::vector<double> reach(6 * cost.size(), std::numeric_limits<double>::lowest());
    for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf) {
      if (!holds(leaf) || domain[leaf] == bath_domain)
        continue;
      const std::size_t cell = domain[leaf] - 1;
      const Point at = centre(leaf);
      ++cost[cell];
      for (std::size_t k = 0; k < 6; ++k)
        reach[6 * cell + k] = std::max(reach[6 * cell + k], k < 3 ? at[k] : -at[k - 3]);
    }
    for (const Meeting &meeting : grown_.meetings)
      if (const auto [low, high] = std::minmax(domain[meeting.leaf], domain[meeting.other]);
          holds(meeting.leaf) && low == bath_domain && high != bath_domain)
        ++cost[high - 1];
    ranks_.reduce(cost, Communicator::Operation::sum);
    ranks_.reduce(reach, Communicator::Operation::max);

    std::vector<Load> cells;
    for (Index c = 0; c < cost.size(); ++c) {
      const double *r = &reach[std::size_t{6} * c];
      cells.push_back({rounded({(r[0] - r[3]) / 2, (r[1] - r[4]) / 2, (r[2] - r[5]) / 2}),
                       static_cast<float>(cost[c]), c});
    }
    return cells;
  }

  /// Of the leaves that this rank holds.
  void choose_owners() {
    std::vector<Index> domain;
    std::vector<Load> bath;
    for (Index leaf = 0; leaf < grown_.size(); ++leaf) {
      domain.push_back(trees_.domain(grown_.quadrants[leaf]));
      if (holds(leaf) && domain[leaf] == bath_domain)
        bath.push_back({rounded(centre(leaf)), 1, leaf});
    }
    std::vector<Load> cells = cell_loads(domain);
    emi::bisect(cells, SpreadLoads{ranks_, {bath, owner_}}, 0, ranks_.size(), cell_rank_);
    for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf)
      if (domain[leaf] != bath_domain)
        owner_[leaf] = cell_rank_[domain[leaf] - 1];
  }

  /// In a balanced forest, leaves that touch have a corner in common.
  void find_ghosts() {
    for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf)
      wanted_[leaf] = sets_.name({owner_[leaf]});
    const NodeNumbers nodes(trees_, grown_.quadrants);
    for (int ring = 0; ring < ghost_rings; ++ring) {
      learn_from_holders();
      std::vector<Index> at_node(nodes.size(), RankSets::empty);
      for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf)
        for (const Index node : nodes.of(leaf))
          at_node[node] = sets_.joined(at_node[node], wanted_[leaf]);
      for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf)
        for (const Index node : nodes.of(leaf))
          wanted_[leaf] = sets_.joined(wanted_[leaf], at_node[node]);
    }
  }

  /// Which ranks want the leaves that other ranks hold.
  void learn_from_holders() {
    Requests<Index, int> requests(ranks_);
    std::vector<std::size_t> asked;
    for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf)
      if (!holds(leaf)) {
        requests.add(grown_.owner[leaf], grown_.number[leaf]);
        asked.push_back(leaf);
      }
    std::move(requests).ask(
        [&](Index number, std::vector<int> &answer) {
          std::ranges::copy(sets_[wanted_[grown_.find(number)]], std::back_inserter(answer));
        },
        [&](std::size_t k, int, std::span<const int> set) {
          wanted_[asked[k]] = sets_.name({set.begin(), set.end()});
        });
  }

  Leaves send_leaves() const {
    struct Sent {
      Quadrant quadrant;
      int owner;
      Index number;
    };
    std::vector<std::vector<Sent>> sent(ranks_.size());
    std::vector<std::vector<Meeting>> meetings(ranks_.size());
    for (std::size_t leaf = 0; leaf < grown_.size(); ++leaf)
      for (const int rank : sets_[holds(leaf) ? wanted_[leaf] : RankSets::empty])
        sent[rank].push_back({grown_.quadrants[leaf], owner_[leaf], grown_.number[leaf]});
    for (const auto &[leaf, other, side, other_side] : grown_.meetings)
      for (const int rank : sets_[holds(leaf) ? wanted_[leaf] : RankSets::empty])
        meetings[rank].push_back({grown_.number[leaf], grown_.number[other], side, other_side});

    Leaves leaves;
    for (const auto &[quadrant, owner, number] : migrate(ranks_, std::move(sent))) {
      leaves.quadrants.push_back(quadrant);
      leaves.owner.push_back(owner);
      leaves.number.push_back(number);
    }
    for (const auto &[leaf, other, side, other_side] : migrate(ranks_, std::move(meetings)))
      if (const Index found = leaves.find(other); found != no_index)
        leaves.meetings.push_back({leaves.find(leaf), found, side, other_side});
    return leaves;
  }

  const Trees &trees_;
  const Communicator &ranks_;
  Leaves grown_;
  std::vector<int> owner_, cell_rank_;
  RankSets sets_;
  std::vector<Index> wanted_; ///< The ranks that get each leaf.
};

} // namespace

LeafDirectory::LeafDirectory(const Communicator &ranks, const Leaves &grown,
                             std::span<const int> owner)
    : ranks_(&ranks) {
  for (std::size_t leaf = 0; leaf < grown.size(); ++leaf)
    if (grown.owner[leaf] == ranks.rank()) {
      leaves_.push_back(grown.quadrants[leaf]);
      owner_.push_back(owner[leaf]);
    }
  std::vector<Quadrant> first;
  if (!leaves_.empty())
    first.push_back(leaves_[0]);
  const auto firsts = all_to_all(ranks, std::vector(ranks.size(), first));
  for (int rank = 0; rank < ranks.size(); ++rank)
    if (!firsts[rank].empty()) {
      first_leaves_.push_back(firsts[rank][0]);
      holder_.push_back(rank);
    }
}

std::vector<int> LeafDirectory::owners_at(std::span<const Quadrant> quadrants) const {
  std::vector<int> owners(quadrants.size());
  if (ranks_->size() == 1)
    return owners;
  Requests<Quadrant, int> requests(*ranks_);
  for (const Quadrant &quadrant : quadrants)
    requests.add(holder_[leaf_at(first_leaves_, quadrant)], quadrant);
  std::move(requests).ask(
      [&](const Quadrant &quadrant, std::vector<int> &answer) {
        answer.push_back(owner_[leaf_at(leaves_, quadrant)]);
      },
      [&](std::size_t k, int, std::span<const int> owner) { owners[k] = owner[0]; });
  return owners;
}

PartitionedLeaves partition_leaves(const Trees &trees, Leaves grown) {
  grown.halved_edges = std::vector<std::vector<Index>>();
  if (trees.ranks().size() > 1)
    return Partitioner(trees, std::move(grown)).partition();
  return {std::move(grown), std::vector<int>(trees.mesh().cell_numbers.size()),
          LeafDirectory(trees.ranks())};
}

} // namespace emi
