#include "share.h"

#include "ranks/partition.h"
#include "ranks/scatter.h"

#include <emi/base/point_algebra.h>

// Every rank numbers the unknowns of the whole grid, which is cheap beside the integrals, and
// partitions them alike. So an unknown's name is its number, and no rank need ask for an owner.
namespace emi::cut {
namespace {

struct SentSets : LevelSets {
  void transfer(const Channel &channel) {
    const auto transfer_place = [&](Place &where) {
      channel.lists(where.file);
      channel.values(where.line);
    };
    channel.values(grid);
    channel.lists(domain);
    transfer_place(place);
    channel.each(cells, [&](LevelSets::Cell &cell) {
      channel.values(cell.number, cell.true_area);
      channel.lists(cell.cuts);
      transfer_place(cell.place);
    });
  }
};

/// Of the whole grid, without names. A cut costs about as much as an unknown in the cell.
Ownership choose_owners(int ranks, const LevelSets &sets, std::span<const Cover> covers) {
  std::vector<Load> cells, bath;
  for (Index c = 0; c < sets.cells.size(); ++c) {
    const Cover &cover = covers[c + 1];
    Point sum{};
    for (const Index node : cover.nodes)
      sum = sum + sets.grid.position(node);
    cells.push_back({rounded(1 / static_cast<double>(cover.size()) * sum),
                     static_cast<float>(cover.size() + sets.cells[c].cuts.size()), c});
  }
  bath.reserve(covers[bath_domain].size());
  for (const Index node : covers[bath_domain].nodes)
    bath.push_back({rounded(sets.grid.position(node)), 1, static_cast<Index>(bath.size())});
  Ownership owners{std::vector<int>(cells.size()), {}, std::vector<int>(bath.size())};
  bisect(cells, BathLoads{bath, owners.bath_owner}, 0, ranks, owners.cell_rank);
  return owners;
}

/// Those with an own unknown, their neighbours in the ghost penalty, and those that own cells cut.
std::vector<bool> needed_elements(int rank, const LevelSets &sets, const Cover &bath,
                                  const Ownership &owners) {
  const auto has_own = [&](std::size_t k) {
    return std::ranges::any_of(bath.unknowns_of(k),
                               [&](Index unknown) { return owners.bath_owner[unknown] == rank; });
  };
  std::vector<bool> is_needed(bath.elements.size());
  for (std::size_t k = 0; k < is_needed.size(); ++k) {
    is_needed[k] = is_needed[k] || has_own(k);
    for (int axis = 0; axis < sets.grid.dimension; ++axis)
      if (const Index next = bath.next(sets, k, axis); next != no_index &&
                                                       (bath.is_cut[k] || bath.is_cut[next]) &&
                                                       (has_own(k) || has_own(next)))
        is_needed[k] = is_needed[next] = true;
  }
  for (std::size_t c = 0; c < sets.cells.size(); ++c)
    if (owners.cell_rank[c] == rank)
      for (const CutElement &cut : sets.cells[c].cuts)
        is_needed[bath.find(cut.element)] = true;
  return is_needed;
}

} // namespace

LevelSets share_level_sets(const Communicator &ranks, const std::function<LevelSets()> &build) {
  const SentSets built{ranks.is_first() ? build() : LevelSets()};
  return scatter<SentSets>(ranks, [&](int) { return built; });
}

Share keep_share(const Communicator &ranks, LevelSets &sets, std::vector<Cover> &covers,
                 std::vector<Index> &fixed) {
  const int rank = ranks.rank();
  const Ownership whole = choose_owners(ranks.size(), sets, covers);
  Cover &bath = covers[bath_domain];
  bath.keep_elements(needed_elements(rank, sets, bath, whole));
  const std::vector<Index> kept = compact(bath.unknowns);

  Share share{{whole.cell_rank}};
  std::vector<UnknownName> &names = share.ownership.names;
  for (std::size_t c = 0; c < sets.cells.size(); ++c) {
    Cover &cover = covers[c + 1];
    if (whole.cell_rank[c] != rank) {
      cover = {.domain = cover.domain, .corners = cover.corners};
      std::vector<CutElement> &cuts = sets.cells[c].cuts;
      std::erase_if(cuts,
                    [&](const CutElement &cut) { return bath.find(cut.element) == no_index; });
      cuts.shrink_to_fit();
    }
    cover.first_unknown = static_cast<Index>(names.size());
    for (Index k = 0; k < cover.size(); ++k)
      names.push_back({k});
  }

  bath.first_unknown = static_cast<Index>(names.size());
  std::vector<Index> nodes;
  for (const Index unknown : kept) {
    nodes.push_back(bath.nodes[unknown]);
    names.push_back({unknown});
    share.ownership.bath_owner.push_back(whole.bath_owner[unknown]);
  }
  bath.nodes = std::move(nodes);
  std::erase_if(fixed, [&](Index unknown) { return whole.bath_owner[unknown] != rank; });
  for (Index &unknown : fixed)
    unknown = static_cast<Index>(std::ranges::lower_bound(kept, unknown) - kept.begin());
  // An element goes with its first unknown.
  for (std::size_t k = 0; k < bath.elements.size(); ++k)
    share.is_own.push_back(share.ownership.bath_owner[bath.unknowns_of(k)[0]] == rank);
  return share;
}

} // namespace emi::cut
