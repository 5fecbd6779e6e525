#pragma once

#include <emi/geometry/geometry.h>

namespace emi {

/// Both take the Geometry section. Refinements are applied after the connectors are snapped.
void declare_lattice(Schema &geometry);
Geometry build_lattice(const Section &geometry, Log &log);

/// Of the box stencil, and equally of trilinear elements. Fixed unknowns are included.
struct LatticeCounts {
  std::size_t cells = 0;
  std::size_t intracellular_unknowns = 0, bath_unknowns = 0;
  std::size_t grid_nodes = 0;
  std::size_t membrane_nodes = 0;
};

/// Exact, and as quick for any size. Takes the file's top level; empty if it holds no lattice.
std::optional<LatticeCounts> lattice_counts(const Section &root);

/// Refuses a lattice whose cells reach a fixed side (x-, x+, y-, y+, z-, z+) of its box.
void require_lattice_margins(const Section &root, const std::array<bool, 6> &fixed_sides);

} // namespace emi
