#pragma once

#include "beat_finder.h"
#include "waves.h"

#include <emi/stepping/simulation.h>

namespace emi {

void declare_velocities(Schema &root);

/// A line of cells along which conduction is measured.
struct Path {
  struct Stop {
    Index cell;
    double distance; ///< Along the listed cells' centroids.
    bool is_listed;
  };

  /// Where two listed cells are far apart, those between them help to follow each wave.
  Path(std::string name, std::vector<Index> cells, std::span<const Cell> all);

  std::string name;
  std::vector<Index> cells;
  std::vector<Stop> route;
};

/// The user's paths and, on a lattice, those of x, y and z that the user did not set.
std::vector<Path> read_paths(const Section &root, const Tissue &tissue,
                             const Simulation &simulation,
                             const std::optional<std::array<std::size_t, 3>> &lattice_cells);

/// One wave along a path.
struct Conduction {
  LineFit fit;
  double start = NAN;    ///< When it first reached one of the listed cells.
  std::size_t cells = 0; ///< How many of them it reached.
  /// Whether it is timed by its upstrokes, since it met the threshold only narrowly somewhere.
  bool by_upstrokes = false;
};

/// Takes the finder of each stop of the route. The waves are in the order of their starts.
std::vector<Conduction> measure_waves(const Path &path, std::span<const BeatFinder> finders);

/// The first that has a velocity, or null.
const Conduction *first_with_velocity(const std::vector<Conduction> &waves);

} // namespace emi
