#include "corner_basis.h"

#include "elements/deal_ii_points.h"

#include <deal.II/base/geometry_info.h>

namespace emi {
namespace {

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
  for (const unsigned corner : dealii::GeometryInfo<dim>::vertex_indices())
    gradients[corner] =
        from_deal_ii(dealii::GeometryInfo<dim>::d_linear_shape_function_gradient(point, corner));
  return gradients;
}

} // namespace

std::array<double, 8> corner_values(int dimension, const Point &reference) {
  return dimension == 2 ? values_at(to_deal_ii<2>(reference)) : values_at(to_deal_ii<3>(reference));
}

std::array<Point, 8> corner_gradients(int dimension, const Point &reference) {
  return dimension == 2 ? gradients_at(to_deal_ii<2>(reference))
                        : gradients_at(to_deal_ii<3>(reference));
}

} // namespace emi
