#include "placement.h"

#include "decomposition/cutting.h"

#include <cassert>
#include <numeric>

namespace emi::condensed {
namespace {

using Place = Repetition::Place;

void deal_out(std::span<Index> items, std::span<const Point> position, int first_rank, int ranks,
              std::vector<int> &rank_of) {
  if (ranks == 1 || items.size() <= 1) {
    for (const Index item : items)
      rank_of[item] = first_rank;
    return;
  }
  const int lower = ranks / 2;
  const std::size_t below = split_by_plane(items, position, 1.0 * lower / ranks);
  deal_out(items.first(below), position, first_rank, lower, rank_of);
  deal_out(items.subspan(below), position, first_rank + lower, ranks - lower, rank_of);
}

/// The whole tissue, as the repeats of its sample.
class Repeats {
public:
  Repeats(const Decomposition &tissue, int ranks)
      : tissue_(tissue), repetition_(tissue.repetition), first_sample_(first_subdomains(tissue)),
        links_(first_sample_.size() - 1), first_{0} {
    for (std::size_t block = 0; block < repetition_.count(); ++block) {
      const std::size_t sample = repetition_.sample_of(block);
      first_.push_back(first_.back() + first_sample_[sample + 1] - first_sample_[sample]);
    }
    for (Index s = 0; s < tissue.surfaces.size(); ++s)
      add_link(s);
    if (ranks > 1)
      choose_ranks(ranks);
  }

  std::size_t subdomain_count() const { return first_.back(); }

  /// Calls visit(number, subdomain) for each, in order.
  template <typename Visit>
  void for_subdomains(const Visit &visit) const {
    for (Index block = 0; block < repetition_.count(); ++block) {
      const Index first = first_sample_[repetition_.sample_of(block)];
      for (std::size_t number = first_[block]; number < first_[block + 1]; ++number) {
        const auto sample = static_cast<Index>(first + number - first_[block]);
        Index cell = tissue_.subdomains[sample].cell;
        const std::size_t item = repetition_.is_lattice ? block
                                 : cell != no_index     ? cell
                                                        : tissue_.cells.size() + sample;
        cell = repetition_.is_lattice && cell != no_index ? block : cell;
        visit(number, Placement::Subdomain{{block, sample}, cell, rank_.empty() ? 0 : rank_[item]});
      }
    }
  }

  /// Calls visit(surface) for each, in order, with the subdomains' numbers. Returns their count.
  template <typename Visit>
  std::size_t for_surfaces(const Visit &visit) const {
    std::size_t number = 0;
    for (Index block = 0; block < repetition_.count(); ++block)
      for (const Link &link : links_[repetition_.sample_of(block)]) {
        Placement::Surface surface{link.surface, block, {}, number++};
        for (const int side : {0, 1})
          surface.between[side] =
              static_cast<Index>(first_[block + link.step[side]] + link.local[side]);
        visit(surface);
      }
    return number;
  }

private:
  /// A surface belongs to the block that is, along each axis, the lower of its two sides'.
  struct Link {
    Index surface;
    std::array<std::size_t, 2> step, local; ///< To each side's block, and its subdomain there.
  };

  void add_link(Index surface) {
    const std::array<Index, 2> &between = tissue_.surfaces[surface].between;
    const std::array blocks{tissue_.subdomains[between[0]].block,
                            tissue_.subdomains[between[1]].block};
    std::array places{Repetition::place_in(repetition_.sampled, blocks[0]),
                      Repetition::place_in(repetition_.sampled, blocks[1])};
    Place owner{};
    for (int a = 0; a < 3; ++a) {
      owner[a] = std::min(places[0][a], places[1][a]);
      for (Place &place : places)
        place[a] -= owner[a];
      assert(places[0][a] + places[1][a] <= 1);
    }
    Link &link =
        links_[Repetition::number_in(repetition_.sampled, owner)].emplace_back(Link{surface});
    for (const int side : {0, 1}) {
      link.step[side] = Repetition::number_in(repetition_.blocks, places[side]);
      link.local[side] = between[side] - first_sample_[blocks[side]];
    }
  }

  /// Of each block of a lattice; else of each cell, and then of each subdomain that is a tile.
  void choose_ranks(int ranks) {
    std::vector<Point> position;
    std::vector<Index> items;
    const auto add = [&](const Point &at, bool is_dealt) {
      if (is_dealt)
        items.push_back(static_cast<Index>(position.size()));
      position.push_back(at);
    };
    if (repetition_.is_lattice) {
      for (std::size_t block = 0; block < repetition_.count(); ++block) {
        const Place at = Repetition::place_in(repetition_.blocks, block);
        add({1.0 * at[0], 1.0 * at[1], 1.0 * at[2]}, true);
      }
    } else {
      for (const Cell &cell : tissue_.cells)
        add(cell.centroid, true);
      for (const Subdomain &subdomain : tissue_.subdomains)
        add(0.5 * (subdomain.box.low + subdomain.box.high), subdomain.is_tile());
    }
    rank_.resize(position.size());
    deal_out(items, position, 0, ranks, rank_);
  }

  const Decomposition &tissue_;
  const Repetition &repetition_;
  std::vector<Index> first_sample_;
  std::vector<std::vector<Link>> links_; ///< Of each of the sample's blocks.
  std::vector<std::size_t> first_;       ///< The number of each block's first subdomain.
  std::vector<int> rank_;
};

std::vector<Cell> all_cells(const Decomposition &tissue) {
  const Repetition &repetition = tissue.repetition;
  if (!repetition.is_lattice)
    return tissue.cells;
  std::vector<Cell> cells(repetition.count());
  for (std::size_t block = 0; block < cells.size(); ++block) {
    const Cell &sample = tissue.cells[repetition.sample_of(block)];
    cells[block] = {.number = static_cast<Tag>(block + 1),
                    .centroid = sample.centroid + repetition.shift_of(block),
                    .volume = sample.volume};
  }
  return cells;
}

/// Which subdomains need all of their surfaces on this rank.
std::vector<bool> find_wanted(const Repeats &repeats, int rank, std::vector<int> &cell_rank) {
  std::vector<bool> is_wanted(repeats.subdomain_count()), is_neighbour(cell_rank.size());
  std::vector<Index> cell_of(is_wanted.size());
  repeats.for_subdomains([&](std::size_t number, const Placement::Subdomain &subdomain) {
    is_wanted[number] = subdomain.rank == rank;
    cell_of[number] = subdomain.cell;
    if (subdomain.cell != no_index)
      cell_rank[subdomain.cell] = subdomain.rank;
  });
  repeats.for_surfaces([&](const Placement::Surface &surface) {
    const auto [a, b] = surface.between;
    if (cell_of[a] != no_index && cell_of[b] != no_index && (is_wanted[a] || is_wanted[b]))
      is_neighbour[cell_of[a]] = is_neighbour[cell_of[b]] = true;
  });
  for (std::size_t number = 0; number < cell_of.size(); ++number)
    if (cell_of[number] != no_index && is_neighbour[cell_of[number]])
      is_wanted[number] = true;
  return is_wanted;
}

} // namespace

Placement::Placement(const Decomposition &tissue, const Communicator &ranks)
    : cells(all_cells(tissue)), cell_rank(ranks.size() > 1 ? cells.size() : 0) {
  const Repeats repeats(tissue, ranks.size());
  const std::vector<bool> is_wanted = ranks.size() > 1
                                          ? find_wanted(repeats, ranks.rank(), cell_rank)
                                          : std::vector(repeats.subdomain_count(), true);
  std::vector<Index> place(is_wanted.size(), no_index);
  const std::size_t surface_count = repeats.for_surfaces([&](const Surface &surface) {
    if (!is_wanted[surface.between[0]] && !is_wanted[surface.between[1]])
      return;
    surfaces.push_back(surface);
    place[surface.between[0]] = place[surface.between[1]] = 0;
  });
  surfaces.shrink_to_fit();
  repeats.for_subdomains([&](std::size_t number, Subdomain subdomain) {
    if (place[number] == no_index && !is_wanted[number])
      return;
    place[number] = static_cast<Index>(subdomains.size());
    subdomain.name = surface_count + number;
    subdomains.push_back(subdomain);
  });
  for (Surface &surface : surfaces)
    for (Index &side : surface.between)
      side = place[side];
}

SurfaceAt Placement::at(const Decomposition &tissue, std::size_t surface) const {
  const Surface &placed = surfaces[surface];
  const auto number = [&](int side) {
    const Index cell = subdomains[placed.between[side]].cell;
    return cell == no_index ? 0 : cells[cell].number;
  };
  return {tissue.surfaces[placed.sample],
          tissue.repetition.shift_of(placed.block),
          {number(0), number(1)}};
}

} // namespace emi::condensed
