#pragma once

#include <emi/base/types.h>

#include <deal.II/base/point.h>

/// For the files that include deal.II.
namespace emi {

template <int dim>
dealii::Point<dim> to_deal_ii(const Point &point) {
  dealii::Point<dim> result;
  for (int axis = 0; axis < dim; ++axis)
    result[axis] = point[axis];
  return result;
}

template <int dim>
Point from_deal_ii(const dealii::Tensor<1, dim> &vector) {
  Point result{};
  for (int axis = 0; axis < dim; ++axis)
    result[axis] = vector[axis];
  return result;
}

} // namespace emi
