#include <emi/tissue/shared_interface.h>

#include <emi/parallel/requests.h>

#include <map>

namespace emi {
namespace {

void list_all_surfaces(const Communicator &ranks, std::vector<Interface::TaggedSurface> &surfaces) {
  std::vector<Tag> tags;
  for (const Interface::TaggedSurface &surface : surfaces)
    tags.push_back(surface.tag);
  for (const Tag tag : from_bytes<Tag>(ranks.concatenate(to_bytes(tags))))
    if (const auto at = std::ranges::lower_bound(surfaces, tag, {}, &Interface::TaggedSurface::tag);
        at == surfaces.end() || at->tag != tag)
      surfaces.insert(at, {tag});
}

/// A disc is numbered by the rank of its first cell, which tells the other.
void number_points(const Tissue &tissue, Distribution &shared) {
  const Interface &interface = tissue.interface;
  using Pair = std::array<Index, 2>;
  std::map<Pair, Numbering::Run> discs;
  std::vector<double> on_membrane(tissue.cells.size()), on_discs(tissue.cells.size());
  for (std::size_t p = 0; p < interface.membrane_points; ++p)
    ++on_membrane[interface.cell[p]];
  for (std::size_t p = interface.membrane_points; p < interface.size(); ++p) {
    const Pair cells{interface.cell[p], interface.neighbour[p - interface.membrane_points]};
    ++discs.try_emplace(cells, Numbering::Run{p, 0, 0}).first->second.count;
    on_discs[cells[0]] += owns_cell(tissue, cells[0]) ? 1 : 0;
  }
  shared.points = shared.membrane_points = number_by_cell(shared.ranks, on_membrane);
  const Numbering own_discs = number_by_cell(shared.ranks, on_discs);

  Requests<Pair, std::uint64_t> requests(shared.ranks);
  std::vector<const Numbering::Run *> runs;
  std::size_t before = 0;
  for (auto &[cells, run] : discs) {
    if (owns_cell(tissue, cells[0])) {
      run.whole = shared.membrane_points.total + own_discs.whole(before);
      before += run.count;
    }
    requests.add(shared.cell_rank[cells[0]], cells);
    runs.push_back(&run);
  }
  std::move(requests).ask(
      [&](const Pair &cells, auto &answer) { answer.push_back(discs.at(cells).whole); },
      [&](std::size_t k, int, std::span<const std::uint64_t> whole) {
        shared.points.add(runs[k]->local, whole[0], runs[k]->count);
      });
  shared.points.total += own_discs.total;
}

} // namespace

void join_interfaces(Tissue &tissue, Distribution &shared) {
  list_all_surfaces(shared.ranks, tissue.interface.surfaces);
  number_points(tissue, shared);
}

} // namespace emi
