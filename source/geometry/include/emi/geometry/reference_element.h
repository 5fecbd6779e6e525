#pragma once

#include <emi/geometry/local_nodes.h>
#include <emi/geometry/voxels.h>

/// Shapes and maps of elements, for the parts that do not link deal.II.
namespace emi {

/// A corner's shape function of degree 1 on the unit simplex, square or cube. Coordinates beyond
/// the element's dimension must be 0.
inline LocalNodes::Value linear_shape(ElementType type, std::size_t corner, const Point &at) {
  LocalNodes::Value shape;
  if (!is_simplex(type)) {
    Point factor, slope;
    for (int axis = 0; axis < 3; ++axis) {
      const bool is_high = voxel_corners[corner][axis] == 1;
      factor[axis] = is_high ? at[axis] : 1 - at[axis];
      slope[axis] = is_high ? 1 : -1;
    }
    shape = {factor[0] * factor[1] * factor[2],
             {slope[0] * factor[1] * factor[2], factor[0] * slope[1] * factor[2],
              dimension_of(type) == 3 ? factor[0] * factor[1] * slope[2] : 0}};
  } else if (corner == 0) {
    shape.value = 1 - at[0] - at[1] - at[2];
    std::fill_n(shape.gradient.begin(), dimension_of(type), -1);
  } else {
    shape.value = at[corner - 1];
    shape.gradient[corner - 1] = 1;
  }
  return shape;
}

/// Where an element's map takes a point of the reference element.
struct MappedPoint {
  Point offset{};                  ///< From the first node.
  std::array<Point, 3> tangents{}; ///< The derivative along each reference axis.
};

/// From node(k) and its shape function shape(k) at the point, for the first `count` of them.
template <typename Node, typename Shape>
MappedPoint map_point(std::size_t count, const Node &node, const Shape &shape) {
  MappedPoint mapped;
  for (std::size_t k = 1; k < count; ++k) {
    const auto [value, gradient] = shape(k);
    const Point arm = node(k) - node(0);
    mapped.offset = mapped.offset + value * arm;
    for (int axis = 0; axis < 3; ++axis)
      mapped.tangents[axis] = mapped.tangents[axis] + gradient[axis] * arm;
  }
  return mapped;
}

struct Projection {
  Point at{}; ///< On the reference element.
  double distance = 0;
};

/// The point itself if it lies in the element with these nodes, and else a point of the element
/// near it. The element may be a line or a surface in space.
Projection project(const LocalNodes &local, std::span<const Point> nodes, const Point &point);

} // namespace emi
