#pragma once

#include <emi/base/point_algebra.h>
#include <emi/geometry/box_tree.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <string>

/// Vectors and triangles in space.
namespace emi::builders {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// The zero vector stays zero.
inline Point unit(const Point &a) {
  return 1 / std::max(norm(a), 1e-300) * a;
}
inline Point between(const Point &a, const Point &b, double share) {
  return a + share * (b - a);
}
/// Some unit vector at right angles to `a`.
Point perpendicular(const Point &a);
/// "(1, 2, 3) um"
std::string position_text(const Point &p);

/// How far along the segment from a to b, from 0 to 1, its nearest point to `p` lies.
double nearest_share(const Point &p, const Point &a, const Point &b);

using Corners = std::array<Point, 3>;
/// The normal, as long as the triangle's area.
inline Point area_vector(const Corners &t) {
  return 0.5 * cross(t[1] - t[0], t[2] - t[0]);
}
double distance_to_triangle(const Point &p, const Corners &triangle);
/// Whether the line through `from` along `direction` meets the triangle, edges included.
bool line_meets(const Point &from, const Point &direction, const Corners &triangle);

/// The same numbers from every standard library: it fixes its engines, but not its distributions.
class Random {
public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// From 0 up to, not including, 1.
  double share() { return static_cast<double>(engine_() >> 11) * 0x1p-53; }
  /// From -1 to 1.
  double symmetric() { return 2 * share() - 1; }
  Point in_cube() { return {symmetric(), symmetric(), symmetric()}; }

private:
  std::mt19937_64 engine_;
};

} // namespace emi::builders
