#include <emi/fe/cut_elements.h>

#include "assembly.h"
#include "cut_space.h"
#include "elements/cells.h"
#include "elements/deal_ii_threads.h"
#include "share.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <numeric>

// Each domain has the grid's multilinear functions on the elements that it reaches, and integrates
// them over its own part of each. A ghost penalty keeps the matrices as well conditioned as on a
// fitted mesh, however small those parts are: see assembly.cc, and deal.II's tutorial step-85.
namespace emi::cut {
namespace {

std::vector<Index> find_fixed(const LevelSets &sets, const Cover &bath, const Medium &medium) {
  const BackgroundGrid &grid = sets.grid;
  if (!medium.fixed.tags.empty())
    medium.fixed_value.fail("a level set has no surface tags. Name sides of the box, such as x-.");
  std::vector<Index> fixed;
  for (int side = 0; side < 6; ++side) {
    const int axis = side / 2, upper = side % 2;
    if (!medium.fixed.all && !medium.fixed.sides[side])
      continue;
    const std::size_t before = fixed.size();
    for (std::size_t k = 0; axis < grid.dimension && k < bath.elements.size(); ++k)
      if (grid.indices(bath.elements[k])[axis] == upper * (grid.size[axis] - 1) &&
          holds_side(sets, bath_domain, bath.elements[k], axis, upper == 1))
        for (int c = 0; c < grid.corner_count(); ++c)
          if ((c >> axis & 1) == upper)
            fixed.push_back(bath.unknowns_of(k)[c]);
    if (!medium.fixed.all && fixed.size() == before)
      medium.fixed_value.fail(
          fmt::format("{} the side {}{}. Leave it out.",
                      axis < grid.dimension ? "no bath reaches" : "a box in 2D lacks", "xyz"[axis],
                      "-+"[upper]));
  }
  if (medium.fixed.all && fixed.empty())
    medium.fixed_value.fail("no bath reaches the sides of the box. Widen the box, or set none.");
  return fixed;
}

/// The ghost penalty holds a sliver's unknowns only if it can tie them to a whole element.
void require_whole_elements(const LevelSets &sets, const Cover &bath) {
  const std::vector<Index> component =
      connected_components(bath.size(), bath.unknowns, bath.corners);
  std::vector<bool> has_whole(component.size());
  for (std::size_t k = 0; k < bath.elements.size(); ++k)
    if (!bath.is_cut[k])
      has_whole[component[bath.unknowns_of(k)[0]]] = true;
  for (std::size_t i = 0; i < component.size(); ++i)
    if (!has_whole[component[i]])
      throw InputError(sets.place, fmt::format("the piece of bath at {} is thinner than the grid. "
                                               "Use a smaller Spacing, or a wider box.",
                                               sets.grid.text(sets.grid.position(bath.nodes[i]))));
}

std::vector<Point> positions_of(const BackgroundGrid &grid, const Cover &cover) {
  std::vector<Point> positions;
  positions.reserve(cover.size());
  for (const Index node : cover.nodes)
    positions.push_back(grid.position(node));
  return positions;
}

void check_area(const LevelSets::Cell &cell, std::span<const double> areas, Log &log) {
  if (cell.true_area == 0)
    return;
  const double excess = std::accumulate(areas.begin(), areas.end(), 0.0) / cell.true_area - 1;
  if (std::abs(excess) > 0.05)
    log.warn(fmt::format("{}: on this grid, cell {} differs from its surface by {:+.1f}% in area. "
                         "Use a smaller Spacing.",
                         cell.place.text(), cell.number, 100 * excess));
}

/// Those with a cover, which are this rank's, and their membranes.
std::vector<Agglomerates> add_cells(const LevelSets &sets, std::span<const Cover> covers,
                                    std::span<const std::vector<CutIntegrals>> integrals,
                                    const Conductivity &sigma, Tissue &tissue, Log &log) {
  std::vector<Index> own;
  for (Index c = 0; c < sets.cells.size(); ++c) {
    const bool is_own = covers[c + 1].size() > 0;
    tissue.cells.push_back({sets.cells[c].number,
                            is_own ? static_cast<Index>(own.size()) : no_index,
                            covers[c + 1].first_unknown});
    if (is_own)
      own.push_back(c);
  }
  tissue.shapes.resize(own.size());
  std::vector<Agglomerates> agglomerates(sets.cells.size());
  for_tasks(own.size(), [&](std::size_t shape) {
    const Index c = own[shape];
    Stiffness stiffness = assemble(sets, covers[c + 1], integrals, sigma);
    measure(positions_of(sets.grid, covers[c + 1]), stiffness.volume, tissue.cells[c]);
    tissue.shapes[shape] = std::move(stiffness.matrix);
    agglomerates[c] = make_agglomerates(sets, c, integrals[c]);
  });

  Interface &interface = tissue.interface;
  interface.inner.start = interface.outer.start = {0};
  for (const Index c : own) {
    add_points(sets, covers[c + 1], covers[bath_domain], integrals[c], agglomerates[c], interface);
    check_area(sets.cells[c], std::span(interface.area).subspan(agglomerates[c].first_point), log);
  }
  return agglomerates;
}

/// The covers are those of one rank's share, or whole. Its space is left to be made.
TissueParts assemble_covers(const LevelSets &sets, std::span<const Cover> covers,
                            const Medium &medium, std::vector<Agglomerates> &agglomerates,
                            Log &log) {
  const DealIiOnOneThread serial;
  std::vector<std::vector<CutIntegrals>> integrals;
  for (const LevelSets::Cell &cell : sets.cells)
    integrals.push_back(integrate_cuts(sets.grid, cell.cuts, medium));

  TissueParts parts{{.dimension = sets.grid.dimension}};
  agglomerates = add_cells(sets, covers, integrals, medium.intracellular, parts.tissue, log);
  const Cover &bath = covers[bath_domain];
  parts.bath = {assemble(sets, bath, integrals, medium.extracellular),
                positions_of(sets.grid, bath),
                connected_components(bath.size(), bath.unknowns, bath.corners)};
  return parts;
}

Tissue discretise(const Communicator &ranks, LevelSets sets, const Medium &medium,
                  const Section &root, Log &log) {
  const ElementSettings settings = read_element_settings(root);
  if (!settings.is_linear_primal())
    throw InputError(settings.chosen_place,
                     "cut finite elements have only Degree = 1 and Formulation = primal. Use "
                     "those, or Method = finite elements on a mesh.");

  std::vector<Cover> covers = cover_domains(sets);
  require_whole_elements(sets, covers[bath_domain]);
  std::vector<Index> fixed = find_fixed(sets, covers[bath_domain], medium);
  Share share = ranks.size() > 1 ? keep_share(ranks, sets, covers, fixed) : Share();

  std::vector<Agglomerates> agglomerates;
  TissueParts parts = assemble_covers(sets, covers, medium, agglomerates, log);
  parts.bath.fixed = std::move(fixed);
  if (ranks.size() > 1)
    covers[bath_domain].keep_elements(share.is_own);
  parts.space = make_cut_space(std::move(sets), std::move(covers), std::move(agglomerates));
  return finish_tissue(ranks, std::move(parts), std::move(share.ownership), settings, log).tissue;
}

} // namespace
} // namespace emi::cut

namespace emi {

Tissue discretise_cut_elements(LevelSets sets, const Medium &medium, const Section &root,
                               Log &log) {
  return cut::discretise(one_process(), std::move(sets), medium, root, log);
}

Tissue discretise_cut_elements(const Communicator &ranks, const std::function<LevelSets()> &build,
                               const Medium &medium, const Section &root, Log &log) {
  return cut::discretise(ranks, cut::share_level_sets(ranks, build), medium, root, log);
}

} // namespace emi
