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

/// Each rank joins the bodies by its own links. The ranks then tell each other only of those that
/// this leaves afloat, which in most tissues are none.
std::vector<std::vector<Index>> find_islands(const Tissue &tissue, const Contacts &contacts) {
  const std::size_t ground = contacts.bodies; // One more body.
  DisjointSets joined(ground + 1);
  std::vector<bool> is_touched(ground + 1);
  for (const Index k : contacts.own_links) {
    const Contacts::Link &link = contacts.links[k];
    const std::size_t outer = link.outer == Contacts::ground ? ground : link.outer;
    joined.unite(link.inner, outer);
    is_touched[link.inner] = is_touched[outer] = true;
  }
  const auto is_grounded = [&](Index body) { return joined.find(body) == joined.find(ground); };

  const Communicator &ranks = ranks_of(tissue);
  using Pair = std::array<Index, 2>;
  std::vector<Pair> afloat;
  for (Index body = 0; body < ground; ++body)
    if (is_touched[body] && !is_grounded(body))
      afloat.push_back({body, joined.find(body)});
  afloat = from_bytes<Pair>(ranks.concatenate(to_bytes(afloat)));
  for (auto pocket = static_cast<Index>(tissue.cells.size()); pocket < ground; ++pocket)
    afloat.push_back({pocket, pocket}); // It may touch nothing.
  std::vector<double> is_held;
  for (const Pair &pair : afloat)
    is_held.push_back(is_grounded(pair[0]) ? 1 : 0);
  ranks.reduce(is_held, Communicator::Operation::max);

  std::vector<bool> may_float(ground);
  for (std::size_t k = 0; k < afloat.size(); ++k) {
    may_float[afloat[k][0]] = true;
    joined.unite(afloat[k][0], afloat[k][1]);
    if (is_held[k] != 0)
      joined.unite(afloat[k][0], ground);
  }
  std::map<Index, std::vector<Index>> members;
  for (Index body = 0; body < ground; ++body)
    if (may_float[body] && !is_grounded(body))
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
    if (owns_cell(tissue, links[k].inner))
      own_links.push_back(k);
  islands = find_islands(tissue, *this);
}

} // namespace emi
