#include "centre_rows.h"

#include <emi/linear/stacking.h>
#include <emi/parallel/loops.h>

#include <numeric>

namespace emi::network {
namespace {

/// Batches are taken this many at a time.
constexpr std::size_t block_batches = 64;

std::size_t blocks_of(const Ports &ports) {
  return (ports.batches() + block_batches - 1) / block_batches;
}

using Row = std::vector<std::pair<Index, double>>;

void append(Row &row, SparseMatrix &a) {
  std::ranges::sort(row);
  for (const auto &[column, value] : row)
    if (a.column.size() > a.start.back() && a.column.back() == column) {
      a.value.back() += value;
    } else {
      a.column.push_back(column);
      a.value.push_back(value);
    }
  a.start.push_back(a.column.size());
  row.clear();
}

} // namespace

/// Where a leg leads, in series with the one that it meets.
struct CentreRows::Link {
  double conductance = 0;
  int family = 0; ///< 0 for none.
  std::size_t among_all = 0, in_family = 0;
};

/// Calls visit(block, stars, is a cell's) for each batch. The blocks are tasks, numbered from 0.
template <typename Visit>
void CentreRows::for_blocks(Family family, const Visit &visit) const {
  const std::size_t of_tiles = (family & tiles) != 0 ? blocks_of(system_.tiles.ports()) : 0;
  const std::size_t of_cells = (family & cells) != 0 ? blocks_of(system_.cells.ports()) : 0;
  for_tasks(of_tiles + of_cells, [&](std::size_t block) {
    const auto take = [&](const auto &domains, std::size_t first) {
      Stars stars;
      for (std::size_t b = first; b < std::min(first + block_batches, domains.ports().batches());
           ++b) {
        domains.get_stars(b, stars);
        visit(block, stars, block >= of_tiles);
      }
    };
    if (block < of_tiles)
      take(system_.tiles, block * block_batches);
    else
      take(system_.cells, (block - of_tiles) * block_batches);
  });
}

CentreRows::CentreRows(const HybridSystem &system, std::span<const Index> anchors)
    : leaks(anchors.size()), system_(system), anchors_(anchors),
      first_(system.ranks.offsets(system.tiles.centres() + system.cells.centres())),
      first_of_tiles_(system.ranks.offsets(system.tiles.centres())), total_(system.size()),
      names_(system.size()), role_(system.size(), Role::free) {
  for (const Index unknown : system.bath.fixed)
    role_[system.slot[unknown]] = Role::fixed;
  for (const Index slot : anchors)
    role_[slot] = Role::anchor;
  // A slot has two legs at most, so their order does not change the sums.
  const auto first = static_cast<double>(first_[system.ranks.rank()] + 1);
  for_blocks(both, [&](std::size_t, const Stars &stars, bool is_cell) {
    for (const Leg &leg : stars.legs) {
      if (leaks_at(leg, is_cell)) {
        // No stronger than the tile, whose inner ports' legs are no measure of it.
        const double leak =
            (is_cell ? leg : std::ranges::min(stars.legs, {}, &Leg::conductance)).conductance;
#pragma omp critical(emi_leak)
        leaks[anchor_at(leg)] = std::max(leaks[anchor_at(leg)], leak);
      }
      double &total = total_[leg.slot], &names = names_[leg.slot];
#pragma omp atomic
      total += leg.conductance;
      if (leg.centre != no_index) {
#pragma omp atomic
        names += first + leg.centre;
      }
    }
  });
  system.add_up(total_.data());
  system.add_up(names_.data());
  measure();
}

bool CentreRows::leaks_at(const Leg &leg, bool is_cell) const {
  return role_[leg.slot] == Role::anchor &&
         is_cell == (leg.slot >= system_.tiles.ports().end_slot());
}

std::size_t CentreRows::anchor_at(const Leg &leg) const {
  return std::ranges::lower_bound(anchors_, leg.slot) - anchors_.begin();
}

void CentreRows::get_scale(std::span<float> scale) const {
  for_chunks(scale.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      scale[k] = total_[k] > 0 && role_[k] != Role::fixed ? static_cast<float>(1 / total_[k]) : 0;
  });
}

CentreRows::Link CentreRows::link_of(const Leg &leg) const {
  if (leg.centre == no_index || role_[leg.slot] == Role::fixed)
    return {};
  const std::size_t own = first_[system_.ranks.rank()] + leg.centre + 1;
  const std::size_t name = static_cast<std::size_t>(names_[leg.slot]) - own;
  if (name == 0)
    return {};
  const double total = total_[leg.slot];
  Link link{leg.conductance * (total - leg.conductance) / total, tiles, name - 1};
  const std::size_t rank = std::ranges::upper_bound(first_, link.among_all) - first_.begin() - 1;
  link.in_family = first_of_tiles_[rank] + link.among_all - first_[rank];
  if (link.in_family >= first_of_tiles_[rank + 1]) {
    link.family = cells;
    link.in_family = link.among_all - first_of_tiles_[rank + 1];
  }
  return link;
}

void CentreRows::measure() {
  struct Sums {
    double tiles = 0, cells = 0, spread = 0;
  };
  std::vector<Sums> parts(blocks_of(system_.tiles.ports()) + blocks_of(system_.cells.ports()));
  for_blocks(both, [&](std::size_t block, const Stars &stars, bool is_cell) {
    std::array<double, lane_count> to_tiles{}, to_cells{};
    for (const Leg &leg : stars.legs)
      if (const Link link = link_of(leg); link.family != 0)
        (link.family == tiles ? to_tiles
                              : to_cells)[is_cell ? leg.centre - stars.first_centre : 0] +=
            link.conductance;
    Sums &sums = parts[block];
    sums.tiles += is_cell ? 0 : to_tiles[0];
    for (std::size_t k = 0; is_cell && k < stars.centres; ++k) {
      sums.cells += to_cells[k];
      sums.spread = std::max(sums.spread, to_cells[k] / to_tiles[k]);
    }
  });
  for (const Sums &sums : parts) {
    between_tiles += sums.tiles;
    between_cells += sums.cells;
    largest_spread = std::max(largest_spread, sums.spread);
  }
  between_tiles = system_.ranks.sum(between_tiles);
  between_cells = system_.ranks.sum(between_cells);
  largest_spread = system_.ranks.max(largest_spread);
}

SparseMatrix CentreRows::matrix(Family rows, Family columns) const {
  const int rank = system_.ranks.rank();
  const std::size_t offset = columns == both    ? first_[rank]
                             : columns == tiles ? first_of_tiles_[rank]
                                                : first_[rank] - first_of_tiles_[rank + 1];
  const auto column_of = [&](Index centre) { return static_cast<Index>(offset + centre); };
  std::vector<SparseMatrix> blocks(blocks_of(system_.tiles.ports()) +
                                   blocks_of(system_.cells.ports()));
  for_blocks(rows, [&](std::size_t block, const Stars &stars, bool is_cell) {
    thread_local std::vector<Row> entries;
    thread_local std::vector<double> diagonal;
    entries.resize(std::max<std::size_t>(entries.size(), stars.centres));
    diagonal.assign(stars.centres, 0);
    for (const Leg &leg : stars.legs) {
      if (leg.centre == no_index)
        continue;
      const std::size_t row = leg.centre - stars.first_centre;
      if (role_[leg.slot] == Role::fixed)
        diagonal[row] += leg.conductance;
      if (leaks_at(leg, is_cell))
        diagonal[row] += leaks[anchor_at(leg)];
      const Link link = link_of(leg);
      if (rows != tiles || link.family == tiles)
        diagonal[row] += link.conductance;
      if ((link.family & columns) != 0)
        entries[row].emplace_back(columns == both ? link.among_all : link.in_family,
                                  -link.conductance);
    }
    for (const Brace &brace : stars.braces) {
      diagonal[brace.from - stars.first_centre] += brace.conductance;
      entries[brace.from - stars.first_centre].emplace_back(column_of(brace.to),
                                                            -brace.conductance);
    }
    for (Index row = 0; row < stars.centres; ++row) {
      if (rows == columns)
        entries[row].emplace_back(column_of(stars.first_centre + row),
                                  diagonal[row] > 0 ? diagonal[row] : 1);
      append(entries[row], blocks[block]);
    }
  });
  return stacked(blocks, columns == both    ? first_.back()
                         : columns == tiles ? first_of_tiles_.back()
                                            : first_.back() - first_of_tiles_.back());
}

} // namespace emi::network
