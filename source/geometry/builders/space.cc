#include "space.h"

#include <fmt/core.h>

namespace emi::builders {

Point perpendicular(const Point &a) {
  return unit(cross(a, std::abs(a[0]) < std::abs(a[1]) ? Point{1, 0, 0} : Point{0, 1, 0}));
}

std::string position_text(const Point &p) {
  return fmt::format("({:.6g}, {:.6g}, {:.6g}) um", p[0], p[1], p[2]);
}

double nearest_share(const Point &p, const Point &a, const Point &b) {
  return std::clamp(dot(p - a, b - a) / std::max(squared_distance(a, b), 1e-300), 0.0, 1.0);
}

double distance_to_triangle(const Point &p, const Corners &triangle) {
  const Point normal = unit(area_vector(triangle));
  if (norm(normal) > 0 && line_meets(p, normal, triangle))
    return std::abs(dot(p - triangle[0], normal));
  double least = infinity;
  for (int i = 0; i < 3; ++i) {
    const Point &a = triangle[i], &b = triangle[(i + 1) % 3];
    least = std::min(least, norm(p - between(a, b, nearest_share(p, a, b))));
  }
  return least;
}

bool line_meets(const Point &from, const Point &direction, const Corners &triangle) {
  const Point a = triangle[0] - from, b = triangle[1] - from, c = triangle[2] - from;
  const auto [low, high] = std::minmax(
      {dot(direction, cross(a, b)), dot(direction, cross(b, c)), dot(direction, cross(c, a))});
  const double rounding = 1e-12 * (high - low + std::abs(high + low));
  return (low >= -rounding && high > 0) || (high <= rounding && low < 0);
}

} // namespace emi::builders
