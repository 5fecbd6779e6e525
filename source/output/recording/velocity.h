#pragma once

#include <emi/stepping/simulation.h>

namespace emi {

void declare_velocities(Schema &root);

/// A line of cells along which conduction is measured.
struct Path {
  std::string name;
  std::vector<Index> cells;
};

/// The user's paths and, on a lattice, those of x, y and z that the user did not set.
std::vector<Path> read_paths(const Section &root, const Tissue &tissue,
                             const Simulation &simulation,
                             const std::optional<std::array<std::size_t, 3>> &lattice_cells);

/// In cm/s, from the least-squares line of activation time against distance along the centroids;
/// negative against their order. A NaN unless two cells fired, at different times.
double conduction_velocity(std::span<const Point> centroids, std::span<const double> activation);

} // namespace emi
