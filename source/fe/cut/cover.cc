#include "cover.h"

#include <emi/base/disjoint_sets.h>
#include <emi/parallel/loops.h>

namespace emi::cut {
namespace {

void number_unknowns(const LevelSets &sets, Cover &cover) {
  const BackgroundGrid &grid = sets.grid;
  const std::size_t corners = cover.corners = grid.corner_count();
  DisjointSets same(cover.elements.size() * corners);
  for (std::size_t k = 0; k < cover.elements.size(); ++k)
    for (int axis = 0; axis < grid.dimension; ++axis)
      if (const Index next = cover.next(sets, k, axis); next != no_index)
        for (std::size_t c = 0; c < corners; ++c)
          if (c >> axis & 1)
            same.unite(k * corners + c, next * corners + (c ^ 1U << axis));

  cover.unknowns.assign(cover.elements.size() * corners, no_index);
  for (std::size_t k = 0; k < cover.unknowns.size(); ++k) {
    Index &unknown = cover.unknowns[same.find(k)];
    if (unknown == no_index) {
      unknown = static_cast<Index>(cover.nodes.size());
      cover.nodes.push_back(
          grid.corner(cover.elements[k / corners], static_cast<int>(k % corners)));
    }
    cover.unknowns[k] = unknown;
  }
}

} // namespace

std::vector<Index> cells_at(const LevelSets &sets, Index element) {
  std::vector<Index> cells;
  for (int c = 0; c < sets.grid.corner_count(); ++c)
    if (const Index domain = sets.domain[sets.grid.corner(element, c)];
        domain != bath_domain && std::ranges::count(cells, domain) == 0)
      cells.push_back(domain);
  std::ranges::sort(cells);
  return cells;
}

Index find_cut(const LevelSets::Cell &cell, Index element) {
  const auto found = std::ranges::lower_bound(cell.cuts, element, {}, &CutElement::element);
  return found != cell.cuts.end() && found->element == element
             ? static_cast<Index>(found - cell.cuts.begin())
             : no_index;
}

bool holds_side(const LevelSets &sets, Index domain, Index element, int axis, bool upper) {
  const Index first = sets.domain[sets.grid.corner(element, upper ? 1 << axis : 0)];
  for (int c = 0; c < sets.grid.corner_count(); ++c)
    if (const Index own = sets.domain[sets.grid.corner(element, c)];
        (c >> axis & 1) == upper && (own == domain || (domain == bath_domain && own != first)))
      return true;
  return false;
}

Index Cover::find(Index element) const {
  const auto found = std::ranges::lower_bound(elements, element);
  return found != elements.end() && *found == element ? static_cast<Index>(found - elements.begin())
                                                      : no_index;
}

Index Cover::next(const LevelSets &sets, std::size_t k, int axis) const {
  const BackgroundGrid &grid = sets.grid;
  const bool runs_on = grid.indices(elements[k])[axis] + 1 < grid.size[axis] &&
                       (!is_cut[k] || holds_side(sets, domain, elements[k], axis, true));
  return runs_on ? find(elements[k] + grid.stride(axis)) : no_index;
}

void Cover::keep_elements(const std::vector<bool> &is_kept) {
  Cover kept{.domain = domain, .first_unknown = first_unknown, .corners = corners};
  for (std::size_t k = 0; k < elements.size(); ++k)
    if (is_kept[k]) {
      kept.elements.push_back(elements[k]);
      kept.is_cut.push_back(is_cut[k]);
      std::ranges::copy(unknowns_of(k), std::back_inserter(kept.unknowns));
    }
  kept.nodes = std::move(nodes);
  *this = std::move(kept);
}

std::vector<Cover> cover_domains(const LevelSets &sets) {
  std::vector<Cover> covers(sets.cells.size() + 1);
  for (Index element = 0; element < sets.domain.size(); ++element) {
    if (!sets.grid.has_element(sets.grid.indices(element)))
      continue;
    const std::vector<Index> cells = cells_at(sets, element);
    const bool is_cut = !cells.empty() && find_cut(sets.cells[cells[0] - 1], element) != no_index;
    const auto add = [&](Index domain) {
      covers[domain].elements.push_back(element);
      covers[domain].is_cut.push_back(is_cut);
    };
    std::ranges::for_each(cells, add);
    if (cells.empty() || is_cut)
      add(bath_domain);
  }
  std::size_t corners = 0;
  for (const Cover &cover : covers)
    corners += cover.elements.size() * sets.grid.corner_count();
  if (corners >= no_index)
    throw InputError(sets.place, "the grid has more elements than can be numbered. Use a larger "
                                 "Spacing.");

  for_tasks(covers.size(), [&](std::size_t d) {
    covers[d].domain = static_cast<Index>(d);
    number_unknowns(sets, covers[d]);
  });
  Index count = 0;
  for (std::size_t k = 1; k <= covers.size(); ++k) {
    covers[k % covers.size()].first_unknown = count;
    count += static_cast<Index>(covers[k % covers.size()].size());
  }
  return covers;
}

} // namespace emi::cut
