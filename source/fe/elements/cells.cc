#include "cells.h"

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <numeric>

namespace emi {

std::vector<Index> first_unknowns(std::span<const std::size_t> sizes, const Place &place) {
  std::vector<Index> first(sizes.size());
  std::size_t count = 0;
  for (std::size_t k = 1; k <= sizes.size(); ++k) {
    first[k % sizes.size()] = static_cast<Index>(count);
    count += sizes[k % sizes.size()];
  }
  if (count >= no_index)
    throw InputError(place, fmt::format("the mesh has {} unknowns, and at most {} can be numbered. "
                                        "Use a coarser one.",
                                        count, no_index - 1));
  return first;
}

void measure(std::span<const Point> position, std::span<const double> volume, Cell &cell) {
  cell.volume = std::accumulate(volume.begin(), volume.end(), 0.0);
  for (std::size_t i = 0; i < volume.size(); ++i)
    for (int axis = 0; axis < 3; ++axis)
      cell.centroid[axis] += volume[i] / cell.volume * position[i][axis];
}

void require_contact(const Tissue &tissue, const Place &place,
                     const std::function<CellComponents(std::size_t cell)> &components_of) {
  std::size_t size = 0;
  for (const Cell &cell : tissue.cells)
    if (cell.shape != no_index)
      size = cell.first_unknown + tissue.shapes[cell.shape].rows();
  std::vector<bool> touches(size);
  for (const Trace *side : {&tissue.interface.inner, &tissue.interface.outer})
    for (const Index unknown : side->index)
      if (unknown < size)
        touches[unknown] = true;
  for_tasks(tissue.cells.size(), [&](std::size_t c) {
    if (tissue.cells[c].shape == no_index)
      return;
    const auto [component, position] = components_of(c);
    std::vector<bool> has_contact(component.size());
    for (std::size_t i = 0; i < component.size(); ++i)
      if (touches[tissue.cells[c].first_unknown + i])
        has_contact[component[i]] = true;
    for (std::size_t i = 0; i < component.size(); ++i)
      if (const Point &at = position[i]; !has_contact[component[i]])
        throw InputError(
            place, fmt::format("the piece of cell {} at ({:g}, {:g}, {:g}) µm shares no face with "
                               "the bath or another cell. Mesh all domains together, so that they "
                               "share nodes (in Gmsh: BooleanFragments), or remove that piece.",
                               tissue.cells[c].number, at[0], at[1], at[2]));
  });
}

} // namespace emi
