#include "velocity.h"

#include <emi/base/point_algebra.h>
#include <emi/base/text.h>
#include <emi/experiment/formula.h>

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cmath>

namespace emi {
namespace {

/// In sides of a cube of a cell's volume. Further apart, two cells may be a whole beat apart.
constexpr double longest_hop = 10;

Path read_path(const Value &value, const Tissue &tissue) {
  const std::vector<Index> cells = listed_cells(value, tissue);
  if (cells.size() < 2)
    value.fail("a velocity needs at least two cells, such as '3-7'.");
  std::vector<Index> sorted = cells;
  std::ranges::sort(sorted);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end())
    value.fail(fmt::format("cell {} is listed twice. List each cell once, in the wave's order.",
                           tissue.cells[*twice].number));
  return {value.name(), cells, tissue.cells};
}

/// The cells beside the straight way from one cell to another, if that is long, with their
/// distances along it.
std::vector<Path::Stop> cells_between(Index from, Index to, std::span<const Cell> all) {
  const Point way = all[to].centroid - all[from].centroid;
  const double length = norm(way), side = std::cbrt(all[from].volume);
  std::vector<Path::Stop> stops;
  if (length <= longest_hop * side)
    return stops;
  for (Index cell = 0; cell < all.size(); ++cell) {
    const Point offset = all[cell].centroid - all[from].centroid;
    const double along = dot(offset, way) / length;
    if (along > side / 2 && along < length - side / 2 &&
        dot(offset, offset) - along * along < side * side)
      stops.push_back({cell, along, false});
  }
  std::ranges::stable_sort(stops, {}, &Path::Stop::distance);
  return stops;
}

Conduction measure_wave(const Path &path, std::span<const BeatFinder> finders,
                        const std::vector<Passage> &wave) {
  Conduction result;
  std::vector<double> distances, activations, upstrokes;
  for (const auto &[station, k] : wave)
    if (const Path::Stop &stop = path.route[station]; stop.is_listed) {
      const Beat &beat = finders[station].beats()[k];
      distances.push_back(stop.distance);
      activations.push_back(beat.activation);
      upstrokes.push_back(beat.upstroke);
      result.start = std::fmin(result.start, beat.activation);
      result.by_upstrokes = result.by_upstrokes || finders[station].is_marginal(k);
    }
  if (std::ranges::any_of(upstrokes, [](double time) { return std::isnan(time); }))
    result.by_upstrokes = false;
  result.cells = distances.size();
  result.fit = fit_line(distances, result.by_upstrokes ? upstrokes : activations);
  return result;
}

} // namespace

Path::Path(std::string given_name, std::vector<Index> given_cells, std::span<const Cell> all)
    : name(std::move(given_name)), cells(std::move(given_cells)) {
  double distance = 0;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    if (k > 0) {
      for (const Stop &stop : cells_between(cells[k - 1], cells[k], all))
        route.push_back({stop.cell, distance + stop.distance, false});
      distance += norm(all[cells[k]].centroid - all[cells[k - 1]].centroid);
    }
    route.push_back({cells[k], distance, true});
  }
}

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
    const std::string name(1, "xyz"[axis]);
    std::vector<Index> cells;
    for (std::size_t k = 0; k + 1 < (*lattice_cells)[axis]; ++k)
      if (!stimulated[k * stride])
        cells.push_back(Index(k * stride));
    if (std::ranges::none_of(paths, [&](const Path &p) { return folded(p.name) == name; }))
      paths.emplace_back(name, std::move(cells), tissue.cells);
  }
  return paths;
}

std::vector<Conduction> measure_waves(const Path &path, std::span<const BeatFinder> finders) {
  std::vector<Station> stations;
  assert(finders.size() == path.route.size());
  for (std::size_t stop = 0; stop < finders.size(); ++stop) {
    stations.push_back({path.route[stop].distance, {}});
    for (const Beat &beat : finders[stop].beats())
      stations.back().times.push_back(beat.is_late ? std::fmin(beat.upstroke, beat.activation)
                                                   : beat.activation);
  }
  std::vector<Conduction> waves;
  for (const std::vector<Passage> &wave : match_waves(stations))
    if (const Conduction conduction = measure_wave(path, finders, wave); conduction.cells > 0)
      waves.push_back(conduction);
  std::ranges::stable_sort(waves, {}, &Conduction::start);
  return waves;
}

const Conduction *first_with_velocity(const std::vector<Conduction> &waves) {
  const auto found = std::ranges::find_if(
      waves, [](const Conduction &wave) { return !std::isnan(wave.fit.velocity); });
  return found == waves.end() ? nullptr : &*found;
}

} // namespace emi
