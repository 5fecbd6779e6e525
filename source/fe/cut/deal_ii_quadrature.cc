#include "deal_ii_quadrature.h"

#include "elements/deal_ii_points.h"

#include <deal.II/base/geometry_info.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/non_matching/quadrature_generator.h>

// The rules are Saye's (2015): the zero of the level set is a graph over one side of a box, and
// Gauss points lie on each line from that side to the graph.
namespace emi::cut {
namespace {

/// A multilinear function on the unit square or cube.
template <int dim>
struct Multilinear {
  using Cube = dealii::GeometryInfo<dim>;

  // Once unrolled, the shape functions share their factors.
  static double value(const CornerValues &values, const dealii::Point<dim> &p) {
    double sum = 0;
#pragma GCC unroll 8
    for (unsigned c = 0; c < Cube::vertices_per_cell; ++c)
      sum += values[c] * Cube::d_linear_shape_function(p, c);
    return sum;
  }

  static dealii::Tensor<1, dim> gradient(const CornerValues &values, const dealii::Point<dim> &p) {
    dealii::Tensor<1, dim> sum;
#pragma GCC unroll 8
    for (unsigned c = 0; c < Cube::vertices_per_cell; ++c)
      sum += values[c] * Cube::d_linear_shape_function_gradient(p, c);
    return sum;
  }
};

template <int dim>
class Level final : public dealii::Function<dim> {
public:
  explicit Level(const CornerValues &values) : values_(values) {}

  double value(const dealii::Point<dim> &p, unsigned) const override {
    return Multilinear<dim>::value(values_, p);
  }

  dealii::Tensor<1, dim> gradient(const dealii::Point<dim> &p, unsigned) const override {
    return Multilinear<dim>::gradient(values_, p);
  }

  /// The gradient is linear along each axis, so its difference across the cube is exact.
  dealii::SymmetricTensor<2, dim> hessian(const dealii::Point<dim> &p, unsigned) const override {
    dealii::SymmetricTensor<2, dim> result;
    for (int a = 1; a < dim; ++a) {
      dealii::Point<dim> low = p, high = p;
      low[a] = 0;
      high[a] = 1;
      const dealii::Tensor<1, dim> change = gradient(high, 0) - gradient(low, 0);
      for (int b = 0; b < a; ++b)
        result[a][b] = change[b];
    }
    return result;
  }

private:
  CornerValues values_;
};

template <int dim>
void append(const dealii::Quadrature<dim> &rule, Rule &points) {
  for (unsigned q = 0; q < rule.size(); ++q)
    points.push_back({from_deal_ii(rule.point(q)), rule.weight(q)});
}

template <int dim>
void add_rules(const CornerValues &level, const Point &low, const Point &high, CutRules &rules) {
  const std::pair corners{to_deal_ii<dim>(low), to_deal_ii<dim>(high)};
  // Under a slanted plane a basis function's gradient integrates to degree 4, which takes 3 points.
  const dealii::hp::QCollection<1> gauss{dealii::QGauss<1>(3)};
  dealii::NonMatching::QuadratureGenerator<dim> generator(gauss);
  generator.generate(Level<dim>(level), dealii::BoundingBox<dim>(corners));
  append(generator.get_inside_quadrature(), rules.inside);
  append(generator.get_outside_quadrature(), rules.outside);
  append(generator.get_surface_quadrature(), rules.surface);
}

} // namespace

CornerValues basis(const Point &p) {
  CornerValues values;
#pragma GCC unroll 8
  for (unsigned c = 0; c < 8; ++c)
    values[c] = dealii::GeometryInfo<3>::d_linear_shape_function(to_deal_ii<3>(p), c);
  return values;
}

double value_at(const CornerValues &values, const Point &p) {
  return Multilinear<3>::value(values, to_deal_ii<3>(p));
}

Point gradient_at(int dimension, const CornerValues &values, const Point &p) {
  return dimension == 2 ? from_deal_ii(Multilinear<2>::gradient(values, to_deal_ii<2>(p)))
                        : from_deal_ii(Multilinear<3>::gradient(values, to_deal_ii<3>(p)));
}

void add_cut_rules(int dimension, const CornerValues &level, const Point &low, const Point &high,
                   CutRules &rules) {
  (dimension == 2 ? add_rules<2> : add_rules<3>)(level, low, high, rules);
}

} // namespace emi::cut
