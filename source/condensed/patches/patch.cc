#include "patch.h"

#include <cassert>
#include <numeric>

namespace emi::condensed {

Patch::Patch(const Surface &surface, std::vector<Index> some) : points(std::move(some)) {
  assert(!points.empty());
  const Point &origin = surface.position[points[0]];
  for (const Index p : points) {
    area += surface.area[p];
    centre = centre + surface.area[p] * (surface.position[p] - origin);
  }
  centre = origin + (1 / area) * centre;
  std::vector<double> &even = weights.emplace_back();
  double least = INFINITY;
  for (const Index p : points) {
    const double distance = squared_distance(surface.position[p], centre);
    even.push_back(surface.area[p] / area);
    radius += even.back() * distance;
    if (distance < (1 - 1e-6) * least) { // So that rounding breaks no tie.
      least = distance;
      representative = p;
    }
  }
  radius = std::sqrt(radius);
}

Patch whole_surface(const Surface &surface) {
  std::vector<Index> points(surface.size());
  std::iota(points.begin(), points.end(), 0);
  return {surface, std::move(points)};
}

std::size_t port_count(const Partition &partition) {
  std::size_t count = 0;
  for (const Patch &patch : partition)
    count += patch.weights.size();
  return count;
}

std::optional<std::array<Patch, 2>> split(const Surface &surface, const Patch &patch,
                                          const std::function<bool(Index)> &is_above) {
  std::vector<Index> below, above;
  for (const Index p : patch.points)
    (is_above(p) ? above : below).push_back(p);
  if (below.empty() || above.empty())
    return {};
  return std::array{Patch(surface, std::move(below)), Patch(surface, std::move(above))};
}

std::optional<std::array<Patch, 2>> halve(const Surface &surface, const Patch &patch) {
  Point spread{};
  for (const Index p : patch.points)
    for (int a = 0; a < 3; ++a)
      spread[a] += surface.area[p] * std::pow(surface.position[p][a] - patch.centre[a], 2);
  int axis = 0;
  for (int a = 1; a < 3; ++a)
    if (spread[a] > (1 + 1e-6) * spread[axis])
      axis = a;
  const double plane = patch.centre[axis] + 1e-6 * patch.radius;
  return split(surface, patch, [&](Index p) { return surface.position[p][axis] > plane; });
}

} // namespace emi::condensed
