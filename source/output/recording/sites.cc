#include "sites.h"

#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {

std::string point_text(const Point &p, int dimension) {
  return dimension == 2 ? fmt::format("{:g}, {:g}", p[0], p[1])
                        : fmt::format("{:g}, {:g}, {:g}", p[0], p[1], p[2]);
}

Point read_point(const Value &value, std::string_view coordinates, int dimension,
                 const std::string &form) {
  const std::vector<double> numbers = value.part(coordinates).with_unit("um").numbers();
  if (numbers.size() < std::size_t(dimension) || numbers.size() > 3)
    value.fail(fmt::format("the geometry needs {} coordinates, and this has {}. {}", dimension,
                           numbers.size(), form));
  Point point{};
  std::ranges::copy(numbers, point.begin());
  if (dimension == 2 && point[2] != 0)
    value.fail("the geometry is flat, so z must be 0 or left out.");
  return point;
}

MembranePoint nearest_membrane_point(const Tissue &tissue, const Point &target) {
  const Interface &interface = tissue.interface;
  const auto points = std::span(interface.position).first(interface.membrane_points);
  std::vector<MembranePoint> own;
  const auto distance = [&](const Point &p) { return squared_distance(p, target); };
  if (!points.empty()) {
    const auto p =
        static_cast<Index>(std::ranges::min_element(points, {}, distance) - points.begin());
    own.push_back({p, interface.cell[p], points[p]});
  }
  return std::ranges::min(
      from_bytes<MembranePoint>(ranks_of(tissue).concatenate(to_bytes(own))), {},
      [&](const MembranePoint &p) { return std::pair(distance(p.position), p.cell); });
}

MembranePoint nearest_membrane_point(const Value &value, const Tissue &tissue,
                                     const Point &target) {
  if (whole_counts(tissue).membrane_points == 0)
    value.fail("the geometry has no membrane.");
  const MembranePoint nearest = nearest_membrane_point(tissue, target);

  // Where the outer boundary cuts a cell, a point just outside the geometry is still near it.
  const double away = std::sqrt(squared_distance(nearest.position, target));
  const double cell_size = std::pow(tissue.cells[nearest.cell].volume, 1.0 / tissue.dimension);
  if (away > 0.25 * cell_size && !tissue.space->locate(Region::extracellular, target) &&
      !tissue.space->locate(Region::intracellular, target))
    value.fail(fmt::format("the point {} lies outside the geometry, {:.4g} um from the nearest "
                           "membrane, at {}. Coordinates are in um; move it nearer.",
                           point_text(target, tissue.dimension), away,
                           point_text(nearest.position, tissue.dimension)));
  return nearest;
}

} // namespace emi
