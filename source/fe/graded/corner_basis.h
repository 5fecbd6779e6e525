#pragma once

#include <emi/base/types.h>

// deal.II's functions of degree 1 on the unit square or cube, which are both an element's basis and
// its map. There is one for each corner, as Quadrant numbers them, and the rest of an array is 0.
namespace emi {

std::array<double, 8> corner_values(int dimension, const Point &reference);
std::array<Point, 8> corner_gradients(int dimension, const Point &reference);

} // namespace emi
