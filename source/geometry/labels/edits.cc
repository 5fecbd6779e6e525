#include "edits.h"

#include "fields.h"
#include "mesh/mending.h"

#include <fmt/core.h>

#include <map>
#include <set>

namespace emi::labels {
namespace {

Voxel voxel_of(const VoxelGrid &grid, std::size_t v) {
  return {v % grid.size[0], v / grid.size[0] % grid.size[1], v / grid.size[0] / grid.size[1]};
}

/// Calls visit(number) for the voxels that share a face, an edge or a corner with this one.
template <typename Visit>
void for_voxels_around(const VoxelGrid &grid, std::size_t v, const Visit &visit) {
  Voxel low = voxel_of(grid, v), high = low;
  for (int a = 0; a < 3; ++a) {
    low[a] -= low[a] > 0 ? 1 : 0;
    high[a] = std::min(high[a] + 2, grid.size[a]);
  }
  for_voxels(low, high, [&](const Voxel &other) { visit(number_in(grid.size, other)); });
}

/// The voxels of each speck. A search ends as soon as it has too many, or meets one that did.
std::vector<std::vector<std::size_t>> find_specks(const VoxelGrid &grid, std::size_t size) {
  enum class State : std::uint8_t { unseen, found, large };
  std::vector<State> states(grid.domain.size());
  std::vector<std::vector<std::size_t>> specks;
  std::vector<std::size_t> found;
  for (std::size_t first = 0; first < states.size(); ++first) {
    if (states[first] != State::unseen)
      continue;
    bool is_large = first % grid.size[0] > 0 && states[first - 1] == State::large &&
                    grid.domain[first - 1] == grid.domain[first];
    found = {first};
    states[first] = State::found;
    for (std::size_t next = 0; next < found.size() && !is_large; ++next)
      for_voxels_around(grid, found[next], [&](std::size_t v) {
        if (grid.domain[v] != grid.domain[first])
          return;
        if (states[v] == State::unseen) {
          states[v] = State::found;
          found.push_back(v);
        }
        is_large = is_large || states[v] == State::large || found.size() > size;
      });
    if (!is_large)
      specks.push_back(found);
    else
      for (const std::size_t v : found)
        states[v] = State::large;
  }
  return specks;
}

} // namespace

VoxelPieces find_voxel_pieces(const VoxelGrid &grid) {
  VoxelPieces pieces{.of_voxel = std::vector<Index>(grid.domain.size(), no_index)};
  const std::array<std::size_t, 3> strides{1, grid.size[0], grid.size[0] * grid.size[1]};
  for (std::size_t first = 0; first < grid.domain.size(); ++first) {
    if (grid.domain[first] == bath_domain || pieces.of_voxel[first] != no_index)
      continue;
    std::vector<std::size_t> found;
    const auto reach = [&](std::size_t v) {
      if (grid.domain[v] == grid.domain[first] && pieces.of_voxel[v] == no_index) {
        pieces.of_voxel[v] = static_cast<Index>(pieces.domain.size());
        found.push_back(v);
      }
    };
    reach(first);
    for (std::size_t next = 0; next < found.size(); ++next)
      for (int a = 0; a < 3; ++a) {
        const std::size_t v = found[next], layer = v / strides[a] % grid.size[a];
        if (layer > 0)
          reach(v - strides[a]);
        if (layer + 1 < grid.size[a])
          reach(v + strides[a]);
      }
    pieces.domain.push_back(grid.domain[first]);
    pieces.voxels.push_back(found.size());
  }
  return pieces;
}

std::vector<Tag> drop_empty_cells(std::vector<Index> &domains, std::vector<Tag> &cell_numbers) {
  std::vector<Index> fresh(cell_numbers.size() + 1);
  for (const Index domain : domains)
    fresh[domain] = domain;
  std::vector<Tag> kept, dropped;
  for (std::size_t cell = 0; cell < cell_numbers.size(); ++cell) {
    (fresh[cell + 1] != 0 ? kept : dropped).push_back(cell_numbers[cell]);
    fresh[cell + 1] = static_cast<Index>(kept.size());
  }
  for (Index &domain : domains)
    domain = fresh[domain];
  cell_numbers = std::move(kept);
  return dropped;
}

void drop_specks(VoxelGrid &grid, std::size_t size, Log &log) {
  std::vector<double> before(grid.cell_numbers.size() + 1), gained(before.size());
  for (const Index domain : grid.domain)
    ++before[domain];
  std::map<Index, std::size_t> where;
  std::size_t count = 0;
  const auto specks = find_specks(grid, size);
  std::vector<bool> is_speck(grid.domain.size());
  for (const auto &speck : specks)
    for (const std::size_t v : speck)
      is_speck[v] = true;
  for (const auto &speck : specks) {
    const Index own = grid.domain[speck[0]];
    std::set<Index> around;
    for (const std::size_t v : speck)
      for_voxels_around(grid, v, [&](std::size_t other) {
        if (!is_speck[other])
          around.insert(grid.domain[other]);
      });
    const Index heir = around.size() == 1 ? *around.begin() : bath_domain;
    if (heir == own)
      continue;
    ++count;
    for (const std::size_t v : speck)
      grid.domain[v] = heir;
    gained[own] -= speck.size();
    gained[heir] += speck.size();
    where.insert({{own, speck[0]}, {heir, speck[0]}});
  }
  if (count == 0)
    return;
  log.info(fmt::format("Dropped {} of up to {}. Speck size = 0 would keep them.",
                       counted(count, "speck", "specks"), counted(size, "voxel", "voxels")));
  std::vector<std::string> places;
  for (const auto &[cell, v] : where)
    if (cell != bath_domain && std::abs(gained[cell]) > notable_change * before[cell])
      places.push_back(fmt::format("cell {} by {:+.1f}% at {}", grid.cell_numbers[cell - 1],
                                   100 * gained[cell] / before[cell],
                                   builders::position_text(centre_of(grid, voxel_of(grid, v)))));
  warn_of("Dropping specks changes volumes", places, "A lower Speck size keeps more.", log);
  drop_empty_cells(grid.domain, grid.cell_numbers);
}

void warn_of(const std::string &what, const std::vector<std::string> &places,
             const std::string &advice, Log &log) {
  constexpr std::size_t most = 3;
  std::string list;
  for (std::size_t k = 0; k < std::min(places.size(), most); ++k)
    list += (k > 0 ? "; " : "") + places[k];
  if (places.size() > most)
    list += fmt::format("; and {} more", places.size() - most);
  if (!places.empty())
    log.warn(fmt::format("{}: {}. {}", what, list, advice));
}

} // namespace emi::labels
