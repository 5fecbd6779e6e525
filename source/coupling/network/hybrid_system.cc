#include "hybrid_system.h"

#include <emi/parallel/loops.h>

#include <cassert>

namespace emi::network {
namespace {

/// Calls visit(the tissue's number, place) for each intracellular unknown, on all threads.
template <typename Visit>
void for_cell_unknowns(const Tissue &tissue, const CellBatches &cells, const Visit &visit) {
  for_chunks(tissue.cells.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t c = begin; c < end; ++c)
      for (std::size_t row = 0; row < tissue.shapes[tissue.cells[c].shape].rows(); ++row)
        visit(tissue.cells[c].first_unknown + row, cells.place(c, row));
  });
}

} // namespace

std::optional<Kinds> make_kinds(const Tissue &tissue) {
  const Communicator &ranks = ranks_of(tissue);
  auto cells = make_cell_kinds(tissue);
  if (ranks.any(!cells))
    return {};
  auto tiles = make_tile_kinds(network_of(tissue)->tiles, find_cell_loads(tissue, *cells));
  Tiles large_cells = find_large_cells(tissue, *cells);
  auto large = make_tile_kinds(large_cells, {});
  if (ranks.any(!tiles || !large))
    return {};
  std::ranges::move(*large, std::back_inserter(*tiles));
  return Kinds{std::move(*cells), std::move(large_cells), std::move(*tiles)};
}

HybridSystem::HybridSystem(const Tissue &given, Kinds kinds)
    : tissue(given), bath(*network_of(given)), ranks(ranks_of(given)),
      has_large_cells(ranks.any(kinds.large_cells.size() > 0)),
      slot(bath.size + given.interface.neighbour.size() + kinds.large_cells.unknowns.size(),
           no_index),
      tiles({&bath.tiles, &kinds.large_cells}, std::move(kinds.tiles), slot),
      cells(given, std::move(kinds.cells), slot, tiles.ports().end_slot(), tiles.centres()),
      sides_(given.interface.size()) {
  assert(std::ranges::find(slot, no_index) == slot.end());
  const Interface &interface = tissue.interface;
  const std::size_t first_in_bath = tissue.intracellular_unknowns();
  const auto place_in = [&](Index cell, Index unknown) {
    return static_cast<Index>(cells.place(cell, unknown - tissue.cells[cell].first_unknown));
  };
  for_chunks(interface.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t p = begin; p < end; ++p)
      sides_[p] = {place_in(interface.cell[p], interface.inner.index[p]),
                   p < interface.membrane_points
                       ? slot[interface.outer.index[p] - first_in_bath]
                       : place_in(interface.neighbour[p - interface.membrane_points],
                                  interface.outer.index[p])};
  });
  if (tissue.distribution)
    find_ghosts();
}

/// A disc between two ranks belongs to that of its first cell.
void HybridSystem::find_ghosts() {
  const Distribution &shared = *tissue.distribution;
  const Interface &interface = tissue.interface;
  cell_halo = shared.cell_halo.renumbered([&](Index k) { return static_cast<Index>(place(k)); });

  std::vector<Halo::Ghost> ghosts;
  std::vector<double> at_owner(slot.data(), slot.data() + bath.size);
  shared.bath_halo.update_ghosts(at_owner.data());
  for (const Halo::Neighbour &neighbour : shared.bath_halo.neighbours())
    for (const Index ghost : neighbour.ghosts)
      ghosts.push_back({slot[ghost], neighbour.rank, static_cast<Index>(at_owner[ghost])});

  at_owner.assign(cells.potential.size(), 0);
  for (std::size_t p = interface.membrane_points; p < interface.size(); ++p)
    at_owner[sides_[p][0]] = disc_slot(p);
  cell_halo.update_ghosts(at_owner.data());
  for (std::size_t p = interface.membrane_points; p < interface.size(); ++p)
    if (!owns_cell(tissue, interface.cell[p]))
      ghosts.push_back({disc_slot(p), shared.cell_rank[interface.cell[p]],
                        static_cast<Index>(at_owner[sides_[p][0]])});
  halo = Halo(ranks, ghosts);
}

std::size_t HybridSystem::place(Index unknown) const {
  const auto cell = std::ranges::upper_bound(tissue.cells, unknown, {}, &Cell::first_unknown) - 1;
  return cells.place(cell - tissue.cells.begin(), unknown - cell->first_unknown);
}

void HybridSystem::get_potentials(const double *u, std::span<double> all) const {
  for_cell_unknowns(tissue, cells, [&](std::size_t unknown, std::size_t at) {
    all[unknown] = cells.potential[at];
  });
  double *outside = all.data() + tissue.intracellular_unknowns();
  for_chunks(bath.size, [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      outside[k] = in_bath(u, k);
  });
}

/// The ghosts of `all` are not read.
void HybridSystem::set_potentials(std::span<const double> all, double *u) {
  for_cell_unknowns(tissue, cells, [&](std::size_t unknown, std::size_t at) {
    cells.potential[at] = all[unknown];
  });
  cell_halo.update_ghosts(cells.potential.data());
  for (std::size_t at = cells.first_large_place(); const Index own : large_slots())
    u[own] = cells.potential[at++];
  const double *outside = all.data() + tissue.intracellular_unknowns();
  for_chunks(bath.size, [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      u[slot[k]] = outside[k] - (bath.tiles.moment[k] > 0 ? outside[k - bath.tiles.moment[k]] : 0);
  });
  const std::size_t first = tissue.interface.membrane_points;
  for_chunks(sides_.size() - first, [&](std::size_t begin, std::size_t end) {
    for (std::size_t p = first + begin; p < first + end; ++p)
      u[disc_slot(p)] = (cells.potential[sides_[p][0]] + cells.potential[sides_[p][1]]) / 2;
  });
  halo.update_ghosts(u);
}

void HybridSystem::get_jumps(const double *u, std::span<double> jump) {
  for (std::size_t at = cells.first_large_place(); const Index own : large_slots())
    cells.potential[at++] = u[own];
  cell_halo.update_ghosts(cells.potential.data());
  const double *inside = cells.potential.data();
  for_chunks(jump.size(), [&](std::size_t begin, std::size_t end) {
    const std::size_t middle = std::clamp(tissue.interface.membrane_points, begin, end);
    for (std::size_t p = begin; p < middle; ++p)
      jump[p] = inside[sides_[p][0]] - u[sides_[p][1]];
    for (std::size_t p = middle; p < end; ++p)
      jump[p] = inside[sides_[p][0]] - inside[sides_[p][1]];
  });
}

template <typename T>
void HybridSystem::transfer(Archive &archive, const std::string &name, Buffer<T> &x) const {
  // for_entries(visit) calls visit(entry of the record, slot).
  const auto transfer_part = [&](const char *part, std::size_t size, Numbering Distribution::*order,
                                 const auto &for_entries) {
    Buffer<T> record(size);
    if (!archive.is_loading())
      for_entries([&](std::size_t k, Index at) { record[k] = x[at]; });
    archive.array(name + part, record, order_of(tissue, order));
    if (archive.is_loading())
      for_entries([&](std::size_t k, Index at) { x[at] = record[k]; });
  };
  transfer_part("/bath", bath.size, &Distribution::bath_unknowns, [&](const auto &visit) {
    for_chunks(bath.size, [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k)
        visit(k, slot[k]);
    });
  });
  transfer_part("/discs", sides_.size(), &Distribution::points, [&](const auto &visit) {
    for_chunks(sides_.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t p = std::max(begin, tissue.interface.membrane_points); p < end; ++p)
        visit(p, disc_slot(p));
    });
  });
  if (has_large_cells)
    transfer_part("/cells", tissue.intracellular_unknowns(), &Distribution::cell_unknowns,
                  [&](const auto &visit) {
                    for_cell_unknowns(tissue, cells, [&](std::size_t unknown, std::size_t at) {
                      if (large_slot(at) != no_index)
                        visit(unknown, large_slot(at));
                    });
                  });
  if (archive.is_loading())
    halo.update_ghosts(x.data());
}

template void HybridSystem::transfer(Archive &, const std::string &, Buffer<float> &) const;
template void HybridSystem::transfer(Archive &, const std::string &, Buffer<double> &) const;

} // namespace emi::network
