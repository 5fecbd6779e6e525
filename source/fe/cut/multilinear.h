#pragma once

#include <emi/base/point_algebra.h>

/// Functions on the unit cube, by their values at its corners, numbered as in BackgroundGrid. In
/// 2D, z is 0 and the last four values are 0.
namespace emi::cut {

using CornerValues = std::array<double, 8>;

inline Point corner_position(int c) {
  return {1.0 * (c & 1), 1.0 * (c >> 1 & 1), 1.0 * (c >> 2 & 1)};
}

/// These three evaluate deal.II's shape functions.
CornerValues basis(const Point &p);
double value_at(const CornerValues &values, const Point &p);
Point gradient_at(int dimension, const CornerValues &values, const Point &p);

} // namespace emi::cut
