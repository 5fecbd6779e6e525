#include <emi/fd/finite_differences.h>

#include "grid_bath.h"
#include "grid_interface.h"
#include "grid_space.h"

#include <fmt/core.h>

#include <algorithm>

namespace emi {
namespace {

constexpr std::string_view section_name = "Finite differences";
constexpr Key stencil_key{
    .name = "Stencil",
    .fallback = "box",
    .help = "box is symmetric, conserves current and is of second order. original is that of "
            "Jaeger et al. (2021), for repeating their results; it needs a lattice with cubic "
            "spacing.",
    .choices = "box|original"};

void require_diagonal(const Conductivity &sigma, const Value &value) {
  if (sigma[3] != 0 || sigma[4] != 0 || sigma[5] != 0)
    value.fail("finite differences take one value or a diagonal. Give only xx, yy and zz, or set "
               "Method = finite elements.");
}

/// The original stencil has no equation for a node on two opposite surfaces, or for a cell's node
/// on the box.
void require_thick_layers(const VoxelGrid &grid, const Value &stencil) {
  const auto check = [&](const GridNode &voxel, int axis) {
    const auto shifted = [&](std::size_t step) {
      GridNode other = voxel;
      other[axis] += step;
      return domain_or_outside(grid, other[0], other[1], other[2]);
    };
    const Index own = shifted(0), before = shifted(-1), after = shifted(1);
    const double h = grid.spacing[axis];
    if (own != bath_domain && (before == no_index || after == no_index))
      stencil.fail(fmt::format("original needs bath all round the lattice. Set a Margin of at "
                               "least {:g} um along {}, or use Stencil = box.",
                               2 * h, "xyz"[axis]));
    if (own != before && own != after)
      stencil.fail(fmt::format(
          "original needs every body, connector, gap and margin to be two voxels across, but {} is "
          "only {:g} um along {}. Make it {:g} um, halve the spacing to {:g} um, or use "
          "Stencil = box.",
          own == bath_domain ? "a layer of bath" : "part of a cell", h, "xyz"[axis], 2 * h, h / 2));
  };
  for (std::size_t k = 0; k < grid.size[2]; ++k)
    for (std::size_t j = 0; j < grid.size[1]; ++j)
      for (std::size_t i = 0; i < grid.size[0]; ++i)
        for (int axis = 0; axis < 3; ++axis)
          check({i, j, k}, axis);
}

Stencil read_stencil(const Section &root, const Geometry &geometry, const FixedFaces &fixed) {
  const Value value = root.subsection(section_name)[stencil_key];
  if (value.choice() == 0)
    return Stencil::box;
  if (!geometry.lattice_cells)
    value.fail("original serves only lattices. Use Stencil = box.");
  if (!fixed.all && fixed.sides == std::array<bool, 6>{})
    value.fail("original does not conserve current exactly, so it has no solution in an insulated "
               "box. Name a face in Boundary/Fixed faces, or use Stencil = box.");
  const auto &grid = std::get<VoxelGrid>(geometry.shape);
  const auto [finest, coarsest] = std::ranges::minmax(grid.spacing);
  if (finest != coarsest)
    value.fail(fmt::format("original needs the same spacing along every axis, but it ranges from "
                           "{0:g} to {1:g} um. Make it {0:g} um throughout, or use Stencil = box.",
                           finest, coarsest));
  require_thick_layers(grid, value);
  return Stencil::original;
}

} // namespace

void declare_finite_differences(Schema &root) {
  root.subsection(section_name, "For Method = finite differences.").add({stencil_key});
}

Tissue discretise_finite_differences(Geometry geometry, const Medium &medium, const Section &root,
                                     Log &log) {
  const Stencil stencil = read_stencil(root, geometry, medium.fixed);
  require_diagonal(medium.intracellular, medium.intracellular_value);
  require_diagonal(medium.extracellular, medium.extracellular_value);
  if (!medium.fixed.tags.empty())
    medium.fixed_value.fail("a grid has no surface tags. Use all, none, or some of x-, x+, y-, y+, "
                            "z- and z+.");

  GridCells cells(std::get<VoxelGrid>(std::move(geometry.shape)));
  const Place place = root.subsection("Geometry").place();
  const std::size_t entries = cells.unknowns + BathNumbering(cells.grid.size).layout().size();
  if (entries >= no_index)
    throw InputError(place, fmt::format("This grid needs vectors of {} entries, but only {} can be "
                                        "numbered. Use a coarser grid or a smaller tissue.",
                                        entries, no_index - 1));
  if (std::ranges::find(cells.grid.domain, bath_domain) == cells.grid.domain.end())
    throw InputError(place, "The cells fill the whole grid, so there is no bath and no membrane. "
                            "Label some voxels as extracellular, or add a margin.");

  Tissue tissue{.shapes = cells.stiffness_matrices(medium.intracellular, stencil),
                .symmetric = stencil == Stencil::box,
                .cells = cells.cells,
                .bath = make_grid_bath(cells.grid, medium, stencil, log),
                .interface = make_grid_interface(cells, stencil)};
  tissue.space = make_grid_space(std::move(cells), stencil, tissue.interface);
  return tissue;
}

} // namespace emi
