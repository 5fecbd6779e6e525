#pragma once

#include <emi/geometry/mesh.h>

#include <functional>

namespace emi {

/// An element's degree-1 map from its reference element, the unit simplex or cube, at one point.
struct MappedPoint {
  std::array<double, 8> shape{};  ///< The value of each corner's basis function.
  Point position{};               ///< Relative to the first corner.
  std::array<Point, 3> tangent{}; ///< The derivative along each reference axis.
};

MappedPoint map_point(ElementType type, std::span<const Point> nodes,
                      std::span<const Index> corners, const Point &reference);

/// The integral of each corner's basis function over a line, triangle or quadrilateral.
std::array<double, 4> lumped_weights(ElementType type, std::span<const Point> nodes,
                                     std::span<const Index> corners);

/// The point of the reference element that `map` takes to `target`, or to somewhere near it.
Point invert_map(ElementType type, const std::function<MappedPoint(const Point &)> &map,
                 const Point &target, bool is_affine);

/// A point of the element near `point`, and `point` itself if that lies inside.
struct Projection {
  std::array<double, 8> shape{};
  double distance = 0;
};

Projection project(ElementType type, std::span<const Point> nodes, std::span<const Index> corners,
                   const Point &point);

} // namespace emi
