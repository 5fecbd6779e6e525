#include "corner_basis.h"

#include <deal.II/base/geometry_info.h>

namespace emi {
namespace {

template <int dim>
dealii::Point<dim> converted(const Point &point) {
  dealii::Point<dim> result;
  for (int axis = 0; axis < dim; ++axis)
    result[axis] = point[axis];
  return result;
}

template <int dim>
std::array<double, 8> values_at(const dealii::Point<dim> &point) {
  std::array<double, 8> values{};
  for (const unsigned corner : dealii::GeometryInfo<dim>::vertex_indices())
    values[corner] = dealii::GeometryInfo<dim>::d_linear_shape_function(point, corner);
  return values;
}

template <int dim>
std::array<Point, 8> gradients_at(const dealii::Point<dim> &point) {
  std::array<Point, 8> gradients{};
  for (const unsigned corner : dealii::GeometryInfo<dim>::vertex_indices()) {
    const auto gradient =
        dealii::GeometryInfo<dim>::d_linear_shape_function_gradient(point, corner);
    gradient.unroll(gradients[corner].begin(), gradients[corner].begin() + dim);
  }
  return gradients;
}

} // namespace

std::array<double, 8> corner_values(int dimension, const Point &reference) {
  return dimension == 2 ? values_at(converted<2>(reference)) : values_at(converted<3>(reference));
}

std::array<Point, 8> corner_gradients(int dimension, const Point &reference) {
  return dimension == 2 ? gradients_at(converted<2>(reference))
                        : gradients_at(converted<3>(reference));
}

} // namespace emi
