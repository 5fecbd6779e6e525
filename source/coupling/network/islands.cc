#include "islands.h"

#include "contacts.h"

#include <emi/parallel/loops.h>

#include <numeric>

namespace emi::network {
namespace {

bool has_enclosed_cell(const Tissue &tissue) {
  std::vector<bool> has_membrane(tissue.cells.size());
  for (std::size_t p = 0; p < tissue.interface.membrane_points; ++p)
    has_membrane[tissue.interface.cell[p]] = true;
  for (std::size_t c = 0; c < has_membrane.size(); ++c)
    if (!has_membrane[c] && owns_cell(tissue, c))
      return true;
  return false;
}

} // namespace

Islands::Islands(const HybridSystem &system) {
  const Tissue &tissue = system.tissue;
  const std::vector<Bath::Pocket> &pockets = system.bath.pockets;
  const bool is_any_enclosed = system.ranks.any(has_enclosed_cell(tissue));
  if (pockets.empty() && !is_any_enclosed)
    return;
  const std::vector<std::vector<Index>> islands = Contacts(tissue).islands;
  does_bath_hold_all = !is_any_enclosed && islands.size() == pockets.size();

  const auto cells = static_cast<Index>(tissue.cells.size());
  std::vector<Index> island_of(cells, no_index);
  volume_.resize(islands.size());
  for (Index island = 0; island < islands.size(); ++island)
    for (const Index body : islands[island])
      if (body < cells) {
        island_of[body] = island;
        for (std::size_t row = 0; row < tissue.shapes[tissue.cells[body].shape].rows(); ++row)
          places_.push_back({static_cast<Index>(system.cells.place(body, row)), island});
      } else {
        const Bath::Pocket &pocket = pockets[body - cells];
        pockets_.push_back({body - cells, island});
        volume_[island] += std::reduce(pocket.volume.begin(), pocket.volume.end());
        for (const Index unknown : pocket.unknowns)
          if (system.bath.tiles.moment[unknown] == 0)
            slots_.push_back({system.slot[unknown], island});
      }
  system.ranks.reduce(volume_, Communicator::Operation::sum);
  const std::size_t in_bath = slots_.size();
  for (std::size_t p = tissue.interface.membrane_points; p < tissue.interface.size(); ++p)
    if (const Index island = island_of[tissue.interface.cell[p]]; island != no_index)
      slots_.push_back({system.disc_slot(p), island});

  const std::size_t at_ports = slots_.size();
  for (const auto &[place, island] : places_)
    if (const Index slot = system.large_slot(place); slot != no_index)
      slots_.push_back({slot, island});

  // An anchor is in a tile of the last rank that has one there, or else at a disc.
  std::vector<Index> candidate(islands.size(), no_index);
  std::vector<double> rank(islands.size(), -1);
  for (std::size_t k = 0; k < at_ports; ++k)
    if (const auto [slot, island] = slots_[k];
        candidate[island] == no_index &&
        (k < in_bath ? slot < system.tiles.ports().end_slot() : islands[island].back() < cells)) {
      candidate[island] = slot;
      rank[island] = system.ranks.rank();
    }
  system.ranks.reduce(rank, Communicator::Operation::max);
  for (std::size_t island = 0; island < islands.size(); ++island)
    if (rank[island] == system.ranks.rank())
      anchors.push_back(candidate[island]);
  std::ranges::sort(anchors);
}

void Islands::centre(HybridSystem &system, double *u, float *change) const {
  if (volume_.empty())
    return;
  std::vector<double> mean(volume_.size());
  for (const Member &member : pockets_) {
    const Bath::Pocket &pocket = system.bath.pockets[member.at];
    mean[member.island] +=
        sum_chunks(pocket.unknowns.size(), [&](std::size_t begin, std::size_t end) {
          double integral = 0;
          for (std::size_t k = begin; k < end; ++k)
            integral += pocket.volume[k] * system.in_bath(u, pocket.unknowns[k]);
          return integral;
        });
  }
  system.ranks.reduce(mean, Communicator::Operation::sum);
  for (std::size_t island = 0; island < mean.size(); ++island)
    mean[island] = volume_[island] > 0 ? mean[island] / volume_[island] : 0;
  const auto shift = [&]<typename T>(const std::vector<Member> &members, T *x) {
    for_chunks(members.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k)
        x[members[k].at] -= static_cast<T>(mean[members[k].island]);
    });
  };
  shift(slots_, u);
  shift(slots_, change);
  shift(places_, system.cells.potential.data());
}

} // namespace emi::network
