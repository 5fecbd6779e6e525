#include <emi/fe/cut_elements.h>

#include "assembly.h"
#include "bath/bath.h"
#include "bath/trilinos_ml.h"
#include "cut_space.h"
#include "elements/cells.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <numeric>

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
void require_whole_elements(const LevelSets &sets, const Cover &bath, const Submesh &submesh) {
  const std::vector<Index> component = connected_components(submesh);
  std::vector<bool> has_whole(component.size());
  for (std::size_t k = 0; k < bath.elements.size(); ++k)
    if (!bath.is_cut[k])
      has_whole[component[bath.unknowns_of(k)[0]]] = true;
  for (std::size_t i = 0; i < component.size(); ++i)
    if (!has_whole[component[i]])
      throw InputError(sets.place, fmt::format("the piece of bath at {} is thinner than the grid. "
                                               "Use a smaller Spacing, or a wider box.",
                                               sets.grid.text(submesh.nodes[i])));
}

/// Only its positions and its connections mean anything: the corners are not in VTK's order.
Submesh submesh_of(const BackgroundGrid &grid, const Cover &cover) {
  Submesh submesh{grid.dimension == 2 ? ElementType::quadrilateral : ElementType::hexahedron,
                  {},
                  cover.unknowns};
  for (const Index node : cover.nodes)
    submesh.nodes.push_back(grid.position(node));
  return submesh;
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

} // namespace
} // namespace emi::cut

namespace emi {

Tissue discretise_cut_elements(LevelSets sets, const Medium &medium, const Section &root,
                               Log &log) {
  using namespace cut;
  const ElementSettings settings = read_element_settings(root);
  if (!settings.is_linear_primal())
    throw InputError(settings.chosen_place,
                     "cut finite elements have only Degree = 1 and Formulation = primal. Use "
                     "those, or Method = finite elements on a mesh.");

  std::vector<Cover> covers = cover_domains(sets);
  const Cover &bath = covers[bath_domain];
  const Submesh bath_submesh = submesh_of(sets.grid, bath);
  require_whole_elements(sets, bath, bath_submesh);
  std::vector<Index> fixed = find_fixed(sets, bath, medium);

  const std::size_t count = sets.cells.size();
  std::vector<std::vector<CutIntegrals>> integrals;
  for (const LevelSets::Cell &cell : sets.cells)
    integrals.push_back(integrate_cuts(sets.grid, cell.cuts, medium));

  Tissue tissue{.dimension = sets.grid.dimension,
                .shapes = std::vector<SparseMatrix>(count),
                .cells = std::vector<Cell>(count),
                .monolithic_multigrid = make_ml};
  std::vector<Agglomerates> agglomerates(count);
  for_tasks(count, [&](std::size_t k) {
    Stiffness stiffness = assemble(sets, covers[k + 1], integrals, medium.intracellular);
    tissue.cells[k] = {sets.cells[k].number, static_cast<Index>(k), covers[k + 1].first_unknown};
    measure(submesh_of(sets.grid, covers[k + 1]).nodes, stiffness.volume, tissue.cells[k]);
    tissue.shapes[k] = std::move(stiffness.matrix);
    agglomerates[k] = make_agglomerates(sets, static_cast<Index>(k), integrals[k]);
  });

  Interface &interface = tissue.interface;
  interface.inner.start = interface.outer.start = {0};
  for (std::size_t k = 0; k < count; ++k) {
    add_points(sets, covers[k + 1], bath, integrals[k], agglomerates[k], interface);
    check_area(sets.cells[k], std::span(interface.area).subspan(agglomerates[k].first_point), log);
  }
  tissue.bath = make_bath(bath_submesh, assemble(sets, bath, integrals, medium.extracellular),
                          std::move(fixed), settings, log);
  tissue.space = make_cut_space(std::move(sets), std::move(covers), std::move(agglomerates));
  return tissue;
}

} // namespace emi
