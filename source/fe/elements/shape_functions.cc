#include "shape_functions.h"

#include <emi/base/point_algebra.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

struct Shape {
  double value = 1;
  Point gradient{};
};

Shape simplex_shape(std::size_t corner, const Point &at) {
  if (corner == 0)
    return {1 - at[0] - at[1] - at[2], {-1, -1, -1}};
  Shape shape{at[corner - 1]};
  shape.gradient[corner - 1] = 1;
  return shape;
}

Shape cube_shape(int dimension, std::size_t corner, const Point &at) {
  const bool is_high[] = {corner % 4 == 1 || corner % 4 == 2, corner % 4 >= 2, corner >= 4};
  Point factor{1, 1, 1}, slope{};
  for (int axis = 0; axis < dimension; ++axis) {
    factor[axis] = is_high[axis] ? at[axis] : 1 - at[axis];
    slope[axis] = is_high[axis] ? 1 : -1;
  }
  return {factor[0] * factor[1] * factor[2],
          {slope[0] * factor[1] * factor[2], factor[0] * slope[1] * factor[2],
           factor[0] * factor[1] * slope[2]}};
}

Point clamped(ElementType type, Point at) {
  for (double &x : at)
    x = std::max(x, 0.0);
  const double sum = at[0] + at[1] + at[2];
  for (double &x : at)
    x = is_simplex(type) ? x / std::max(sum, 1.0) : std::min(x, 1.0);
  return at;
}

} // namespace

MappedPoint map_point(ElementType type, std::span<const Point> nodes,
                      std::span<const Index> corners, const Point &reference) {
  const int dimension = dimension_of(type);
  MappedPoint mapped;
  for (std::size_t k = 0; k < corners.size(); ++k) {
    const Shape shape =
        is_simplex(type) ? simplex_shape(k, reference) : cube_shape(dimension, k, reference);
    const Point offset = nodes[corners[k]] - nodes[corners[0]];
    mapped.shape[k] = shape.value;
    for (int i = 0; i < 3; ++i) {
      mapped.position[i] += shape.value * offset[i];
      for (int axis = 0; axis < dimension; ++axis)
        mapped.tangent[axis][i] += shape.gradient[axis] * offset[i];
    }
  }
  return mapped;
}

std::array<double, 4> lumped_weights(ElementType type, std::span<const Point> nodes,
                                     std::span<const Index> corners) {
  std::array<double, 4> weights{};
  const auto add = [&](const Point &reference, double weight) {
    const MappedPoint at = map_point(type, nodes, corners, reference);
    const Point measure =
        type == ElementType::line ? at.tangent[0] : cross(at.tangent[0], at.tangent[1]);
    for (std::size_t k = 0; k < corners.size(); ++k)
      weights[k] += weight * at.shape[k] * norm(measure);
  };
  if (type == ElementType::line) {
    add({0.5, 0, 0}, 1);
  } else if (type == ElementType::triangle) {
    add({1.0 / 3, 1.0 / 3, 0}, 0.5);
  } else {
    const double gauss = 0.5 / std::sqrt(3.0);
    for (const double x : {0.5 - gauss, 0.5 + gauss})
      for (const double y : {0.5 - gauss, 0.5 + gauss})
        add({x, y, 0}, 0.25);
  }
  return weights;
}

Point invert_map(ElementType type, const std::function<MappedPoint(const Point &)> &map,
                 const Point &target, bool is_affine) {
  const bool is_flat = dimension_of(type) == 2;
  const double middle = is_simplex(type) && !is_affine ? 0.25 : 0.5;
  Point reference{middle, middle, is_flat ? 0 : middle};
  // Newton's method, which one step finishes on an affine map.
  for (int step = 0; step < (is_affine ? 1 : 20); ++step) {
    MappedPoint at = map(reference);
    if (is_flat)
      at.tangent[2] = {0, 0, 1};
    const double jacobian = dot(at.tangent[0], cross(at.tangent[1], at.tangent[2]));
    if (jacobian == 0)
      break;
    const Point before = reference;
    for (int axis = 0; axis < dimension_of(type); ++axis)
      reference[axis] +=
          dot(target - at.position, cross(at.tangent[(axis + 1) % 3], at.tangent[(axis + 2) % 3])) /
          jacobian;
    reference = clamped(type, reference);
    if (squared_distance(reference, before) < 1e-24)
      break;
  }
  return reference;
}

Projection project(ElementType type, std::span<const Point> nodes, std::span<const Index> corners,
                   const Point &point) {
  const Point target = point - nodes[corners[0]];
  const auto map = [&](const Point &at) { return map_point(type, nodes, corners, at); };
  const MappedPoint at = map(invert_map(type, map, target, is_simplex(type)));
  return {at.shape, std::sqrt(squared_distance(at.position, target))};
}

} // namespace emi
