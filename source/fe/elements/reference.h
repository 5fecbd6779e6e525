#pragma once

#include "shape_functions.h"

#include <emi/geometry/local_nodes.h>

namespace emi {

struct WeightedPoint {
  Point at;
  double weight;
};

/// With 2 or 3 points along each axis of the unit cube, which for a simplex is collapsed onto it.
/// It is exact to degree 2 · count - 1 in each coordinate, or on a simplex 2 · count - dimension.
std::vector<WeightedPoint> gauss_rule(ElementType type, int count);

/// All of an element's shape functions at one point.
using Shapes = std::vector<LocalNodes::Value>;
Shapes shapes_at(const LocalNodes &local, const Point &at);

/// The position and tangents there of an element with these nodes.
MappedPoint map_point(const Shapes &shapes, std::span<const Point> nodes);

struct Jacobian {
  Jacobian(const MappedPoint &mapped, int dimension);

  double determinant;
  std::array<Point, 3> gradient; ///< Of each reference coordinate.
};

/// The sum of factors[k] · vectors[k].
inline Point combined(const std::array<Point, 3> &vectors, const Point &factors) {
  return factors[0] * vectors[0] + factors[1] * vectors[1] + factors[2] * vectors[2];
}

/// Replaces a small regular matrix, stored by rows, by its inverse.
void invert(std::span<double> matrix, std::size_t size);

} // namespace emi
