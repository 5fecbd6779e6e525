#pragma once

#include "stiffness.h"

#include <emi/base/error.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The tissue's number for the first unknown of each domain, from their sizes. The bath comes last.
std::vector<Index> first_unknowns(std::span<const std::size_t> sizes, const Place &place);

/// Sets the volume and the centroid, from each unknown's position and basis function's integral.
void measure(std::span<const Point> position, std::span<const double> volume, Cell &cell);

/// Lists a tissue's cells, with a shape for each original: see DividedMesh. Returns those cells.
/// `first_unknown` is indexed by domain.
std::vector<Index> list_cells(std::span<const Tag> numbers, std::span<const Index> first_unknown,
                              std::span<const Index> original, Tissue &tissue);

/// Measures each cell that has a shape.
void measure_cells(std::span<const Stiffness> shapes, Tissue &tissue,
                   const std::function<std::span<const Point>(std::size_t cell)> &position_of);

/// Of each of a cell's unknowns.
struct CellComponents {
  std::vector<Index> component;
  std::span<const Point> position;
};

/// Refuses a component of a cell that touches no other domain: its potential would be undetermined.
void require_contact(const Tissue &tissue, const Place &place,
                     const std::function<CellComponents(std::size_t cell)> &components_of);

} // namespace emi
