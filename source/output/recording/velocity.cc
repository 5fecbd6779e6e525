#include "velocity.h"

#include <emi/base/text.h>
#include <emi/experiment/formula.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

Path read_path(const Value &value, const Tissue &tissue) {
  Path path{value.name(), listed_cells(value, tissue)};
  if (path.cells.size() < 2)
    value.fail("a velocity needs at least two cells, such as '3-7'.");
  std::vector<Index> sorted = path.cells;
  std::ranges::sort(sorted);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end())
    value.fail(fmt::format("cell {} is listed twice. List each cell once, in the wave's order.",
                           tissue.cells[*twice].number));
  return path;
}

} // namespace

void declare_velocities(Schema &root) {
  root.subsection("Velocity",
                  "Conduction velocities, each as 'set NAME = list of cells'. A lattice has x, y "
                  "and z along the lines through cell 1, less the stimulated cells and the last.")
      .free_keys = true;
}

std::vector<Path> read_paths(const Section &root, const Tissue &tissue,
                             const Simulation &simulation,
                             const std::optional<std::array<std::size_t, 3>> &lattice_cells) {
  std::vector<Path> paths;
  for (const Value &value : root.subsection("Velocity").values())
    paths.push_back(read_path(value, tissue));
  if (!lattice_cells)
    return paths;

  const std::vector<bool> stimulated = simulation.stimulated_cells();
  for (std::size_t axis = 0, stride = 1; axis < 3; stride *= (*lattice_cells)[axis++]) {
    Path path{std::string(1, "xyz"[axis]), {}};
    for (std::size_t k = 0; k + 1 < (*lattice_cells)[axis]; ++k)
      if (!stimulated[k * stride])
        path.cells.push_back(Index(k * stride));
    if (std::ranges::none_of(paths, [&](const Path &p) { return folded(p.name) == path.name; }))
      paths.push_back(std::move(path));
  }
  return paths;
}

double conduction_velocity(std::span<const Point> centroids, std::span<const double> activation) {
  double count = 0, distance = 0, mean_distance = 0, mean_time = 0, variance = 0, covariance = 0;
  for (std::size_t k = 0; k < centroids.size(); ++k) {
    if (k > 0)
      distance += std::sqrt(squared_distance(centroids[k - 1], centroids[k]));
    if (std::isnan(activation[k]))
      continue;
    // Welford's updates.
    const double offset = distance - mean_distance;
    mean_distance += offset / ++count;
    mean_time += (activation[k] - mean_time) / count;
    variance += offset * (distance - mean_distance);
    covariance += offset * (activation[k] - mean_time);
  }
  // Cells that fire together differ by rounding alone, which is no velocity.
  constexpr double shortest_delay = 1e-6, cm_per_s = 0.1;
  if (variance == 0 || std::abs(covariance / variance) * distance < shortest_delay)
    return NAN;
  return cm_per_s * variance / covariance;
}

} // namespace emi
