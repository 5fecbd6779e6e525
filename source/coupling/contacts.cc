#include "contacts.h"

#include <emi/base/disjoint_sets.h>
#include <emi/base/error.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <map>
#include <numeric>

namespace emi {
namespace {

std::vector<Contacts::Link> find_links(const Tissue &tissue) {
  const std::vector<Bath::Pocket> &pockets = tissue.bath->pockets;
  std::vector<Index> body_of(pockets.empty() ? 0 : tissue.bath->size, Contacts::ground);
  for (std::size_t k = 0; k < pockets.size(); ++k)
    for (const Index unknown : pockets[k].unknowns)
      body_of[unknown] = static_cast<Index>(tissue.cells.size() + k);

  const Interface &interface = tissue.interface;
  const std::size_t first_in_bath = tissue.intracellular_unknowns();
  std::vector<Contacts::Link> links;
  for (std::size_t p = 0; p < interface.size(); ++p) {
    Index outer = Contacts::ground;
    if (p >= interface.membrane_points)
      outer = interface.neighbour[p - interface.membrane_points];
    else if (!pockets.empty())
      interface.outer.for_terms(p, [&](Index u, double) { outer = body_of[u - first_in_bath]; });
    if (links.empty() || links.back().inner != interface.cell[p] || links.back().outer != outer ||
        p - links.back().begin == 2 * chunk_size)
      links.push_back({interface.cell[p], outer, p, p});
    ++links.back().end;
  }
  return links;
}

std::vector<std::vector<Index>> find_islands(std::size_t bodies,
                                             std::span<const std::array<Index, 2>> links) {
  DisjointSets joined(bodies + 1); // The ground is one more body.
  for (const auto &[inner, outer] : links)
    joined.unite(inner, outer == Contacts::ground ? bodies : outer);

  std::map<Index, std::vector<Index>> members;
  for (Index body = 0; body < bodies; ++body)
    if (joined.find(body) != joined.find(bodies))
      members[joined.find(body)].push_back(body);
  std::vector<std::vector<Index>> islands;
  for (auto &entry : members)
    islands.push_back(std::move(entry.second));
  return islands;
}

} // namespace

Contacts::Contacts(const Tissue &tissue)
    : bodies(tissue.cells.size() + tissue.bath->pockets.size()), links(find_links(tissue)),
      links_of_cell(tissue.cells.size()) {
  for (Index k = 0; k < links.size(); ++k)
    for (const Index body : {links[k].inner, links[k].outer})
      if (body < tissue.cells.size())
        links_of_cell[body].push_back(k);
  for (std::size_t cell = 0; cell < tissue.cells.size(); ++cell)
    if (links_of_cell[cell].empty() && owns_cell(tissue, cell))
      throw InputError({}, fmt::format("Cell {} touches neither the bath nor another cell. The "
                                       "domains of a mesh must share their nodes.",
                                       tissue.cells[cell].number));

  for (Index k = 0; k < links.size(); ++k)
    if (owns_cell(tissue, links[k].inner)) {
      own_links.push_back(k);
      all_links.push_back({links[k].inner, links[k].outer});
    }
  const Communicator &ranks = ranks_of(tissue);
  first_own_link = ranks.offsets(own_links.size())[ranks.rank()];
  all_links = from_bytes<std::array<Index, 2>>(ranks.concatenate(to_bytes(all_links)));
  islands = find_islands(bodies, all_links);
}

} // namespace emi
