#include "wiring.h"

#include "decomposition/reported_tasks.h"

#include <emi/base/hash.h>

#include <numeric>
#include <unordered_map>

namespace emi::condensed {
namespace {

Condensed condensed_or_cached(const Kind &kind, const FineProblems &problems,
                              const ContentCache &cache) {
  const auto ports = static_cast<std::ptrdiff_t>(kind.ports.size());
  if (const std::optional<std::string> stored = cache.load(kind.key)) {
    const std::vector<double> numbers = from_bytes<double>(*stored);
    return {{numbers.begin() + ports, numbers.end()}, {numbers.begin(), numbers.begin() + ports}};
  }
  Condensed result = condense(*problems.of(kind.sample), kind.ports);
  cache.store(kind.key, to_bytes(result.volume) + to_bytes(result.matrix));
  return result;
}

void add_entries(const Condensed &part, std::span<const Index> unknowns,
                 std::vector<Triplet> &entries) {
  for (std::size_t k = 0; k < part.matrix.size(); ++k)
    entries.push_back(
        {unknowns[k / unknowns.size()], unknowns[k % unknowns.size()], part.matrix[k]});
}

void add_tiles(const Wiring &wiring, const Placement &placement, std::span<const Condensed> kinds,
               Network &network) {
  std::vector<Index> number(kinds.size(), no_index);
  for (std::size_t d = 0; d < wiring.kind_of.size(); ++d) {
    const Index kind = wiring.kind_of[d];
    const std::span<const Index> unknowns = wiring.unknowns_of(d);
    if (unknowns.empty() || placement.subdomains[d].cell != no_index)
      continue;
    if (number[kind] == no_index) {
      number[kind] = static_cast<Index>(network.kinds.size());
      std::vector<Index> rows(unknowns.size());
      std::iota(rows.begin(), rows.end(), 0);
      std::vector<Triplet> entries;
      add_entries(kinds[kind], rows, entries);
      network.kinds.push_back(from_triplets(rows.size(), rows.size(), entries));
      network.kind_volumes.push_back(kinds[kind].volume);
    }
    network.tile_kind.push_back(number[kind]);
    network.tile_unknowns.insert(network.tile_unknowns.end(), unknowns.begin(), unknowns.end());
  }
}

void add_cells(const Wiring &wiring, const Placement &placement, std::span<const Condensed> kinds,
               Network &network) {
  network.cells = placement.cells;
  network.cell_rank = placement.cell_rank;
  for (Cell &cell : network.cells)
    cell.shape = no_index;
  std::unordered_map<std::uint64_t, Index> known;
  for (std::size_t begin = 0, end = 0; begin < wiring.kind_of.size(); begin = end) {
    const Index cell = placement.subdomains[begin].cell;
    while (end < wiring.kind_of.size() &&
           (end == begin || (cell != no_index && placement.subdomains[end].cell == cell)))
      ++end;
    if (cell == no_index || wiring.kind_of[begin] == no_index)
      continue;
    std::uint64_t hash = 0;
    Index rows = 0;
    for (std::size_t d = begin; d < end; ++d) {
      hash = mix(hash, wiring.kind_of[d]);
      for (const Index row : wiring.unknowns_of(d)) {
        hash = mix(hash, row);
        rows = std::max(rows, row + 1);
      }
    }
    const auto [found, is_new] = known.try_emplace(hash, network.shapes.size());
    network.cells[cell].shape = found->second;
    if (!is_new)
      continue;
    std::vector<Triplet> entries;
    for (std::size_t d = begin; d < end; ++d)
      add_entries(kinds[wiring.kind_of[d]], wiring.unknowns_of(d), entries);
    network.shapes.push_back(from_triplets(rows, rows, entries));
  }
}

} // namespace

void add_matrices(const Wiring &wiring, const Placement &placement, const FineProblems &problems,
                  const ContentCache &cache, Network &network) {
  // The costliest first, so that the threads end together.
  std::vector<std::size_t> order(wiring.kinds.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater<>(),
                           [&](std::size_t k) { return wiring.kinds[k].ports.size(); });
  std::vector<Condensed> kinds(order.size());
  for_reported_tasks("condensing", order.size(), [&](std::size_t k) {
    if (const Kind &kind = wiring.kinds[order[k]]; kind.ports.size() > 0)
      kinds[order[k]] = condensed_or_cached(kind, problems, cache);
  });
  add_tiles(wiring, placement, kinds, network);
  add_cells(wiring, placement, kinds, network);
}

} // namespace emi::condensed
