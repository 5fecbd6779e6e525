#include <emi/geometry/reference_element.h>

#include <cassert>

namespace emi {
namespace {

Point clamped(ElementType type, Point at) {
  for (double &x : at)
    x = std::max(x, 0.0);
  const double sum = at[0] + at[1] + at[2];
  for (double &x : at)
    x = is_simplex(type) ? x / std::max(sum, 1.0) : std::min(x, 1.0);
  return at;
}

/// The combination of the tangents that comes nearest to `way`; 0 where they are dependent.
Point least_squares(std::array<Point, 3> tangents, int dimension, const Point &way) {
  if (dimension == 1) {
    const double square = dot(tangents[0], tangents[0]);
    return {square > 0 ? dot(way, tangents[0]) / square : 0, 0, 0};
  }
  if (dimension == 2)
    tangents[2] = cross(tangents[0], tangents[1]);
  const double determinant = dot(tangents[0], cross(tangents[1], tangents[2]));
  Point factors{};
  for (int axis = 0; determinant != 0 && axis < dimension; ++axis)
    factors[axis] =
        dot(way, cross(tangents[(axis + 1) % 3], tangents[(axis + 2) % 3])) / determinant;
  return factors;
}

} // namespace

// The Gauss-Newton method, with each step clamped to the element, outside of which a curved map
// may fold. One step finishes it on an affine map.
Projection project(const LocalNodes &local, std::span<const Point> nodes, const Point &point) {
  assert(nodes.size() >= local.size());
  const auto map = [&](const Point &at) {
    return map_point(
        local.size(), [&](std::size_t k) { return nodes[k]; },
        [&](std::size_t k) { return local.shape_function(k, at); });
  };
  const int dimension = dimension_of(local.type);
  const int most_steps = local.is_simplex() && local.degree == 1 ? 1 : 20;
  const Point target = point - nodes[0];
  Point at{};
  std::fill_n(at.begin(), dimension, local.is_simplex() ? 0.25 : 0.5);
  MappedPoint mapped = map(at);
  for (int step = 0; step < most_steps; ++step) {
    const Point before = at;
    at =
        clamped(local.type, at + least_squares(mapped.tangents, dimension, target - mapped.offset));
    mapped = map(at);
    if (squared_distance(at, before) < 1e-24)
      break;
  }
  return {at, norm(mapped.offset - target)};
}

} // namespace emi
