#pragma once

#include "stiffness.h"

#include <emi/base/error.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// The tissue's number for the first unknown of each domain, from their sizes. The bath comes last.
std::vector<Index> first_unknowns(std::span<const std::size_t> sizes, const Place &place);

/// Sets the volume and the centroid, from each unknown's position and basis function's integral.
void measure(std::span<const Point> position, std::span<const double> volume, Cell &cell);

/// Of each of a cell's unknowns.
struct CellComponents {
  std::vector<Index> component;
  std::span<const Point> position;
};

/// Refuses a component of a cell that touches no other domain: its potential would be undetermined.
void require_contact(const Tissue &tissue, const Place &place,
                     const std::function<CellComponents(std::size_t cell)> &components_of);

} // namespace emi
