#include "deal_ii_element.h"

#include "deal_ii_points.h"
#include "deal_ii_threads.h"

#include <emi/geometry/local_nodes.h>

#include <deal.II/base/multithread_info.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_simplex_p_bubbles.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_fe.h>
#include <deal.II/grid/tria.h>

#include <cassert>
#include <mutex>
#include <optional>

// The forms number their own unknowns, so deal.II needs no mesh. Each FEValues stays on a
// triangulation of the reference element alone, and its mapping is handed the nodes of one element
// after the other. That serves curved, pinched and disconnected domains, and elements whose edges
// have no consistent direction.
namespace emi {
namespace {

/// deal.II's limit is one for the whole process, so this count must be too.
struct {
  std::mutex mutex;
  std::size_t holders = 0;
  unsigned hosts_limit = 1;
} thread_limit;

/// Elements are costly to make and never change, so each is made once.
template <typename Element, unsigned degree>
const Element &shared_element() {
  static const auto element = [] {
    const DealIiOnOneThread serial;
    return std::make_unique<const Element>(degree);
  }();
  return *element;
}

template <int dim, int spacedim = dim>
const dealii::FiniteElement<dim, spacedim> &lagrange(ElementType type, int degree) {
  assert(dimension_of(type) == dim && (degree == 1 || degree == 2));
  using Simplex = dealii::FE_SimplexP<dim, spacedim>;
  using Cube = dealii::FE_Q<dim, spacedim>;
  if (dim > 1 && is_simplex(type))
    return degree == 1 ? shared_element<Simplex, 1>() : shared_element<Simplex, 2>();
  return degree == 1 ? shared_element<Cube, 1>() : shared_element<Cube, 2>();
}

/// The shape function that is 1 at each of these nodes.
template <int dim, int spacedim>
std::vector<unsigned> functions_at(const dealii::FiniteElement<dim, spacedim> &element,
                                   std::span<const Point> nodes) {
  const std::vector<dealii::Point<dim>> &support = element.get_unit_support_points();
  assert(support.size() == nodes.size());
  std::vector<unsigned> functions;
  for (const Point &node : nodes) {
    const auto found = std::ranges::find_if(
        support, [&](const auto &point) { return point.distance(to_deal_ii<dim>(node)) < 1e-9; });
    assert(found != support.end());
    functions.push_back(static_cast<unsigned>(found - support.begin()));
  }
  return functions;
}

template <int dim>
std::vector<double> values_at(const dealii::FiniteElement<dim> &element,
                              std::span<const Point> nodes, const Point &at) {
  std::vector<double> values;
  for (const unsigned function : functions_at(element, nodes)) {
    const double value = element.shape_value(function, to_deal_ii<dim>(at));
    values.push_back(std::abs(value) < 1e-15 ? 0 : value);
  }
  return values;
}

template <int dim>
Rule rule_of(const dealii::Quadrature<dim> &quadrature) {
  Rule rule;
  for (unsigned q = 0; q < quadrature.size(); ++q)
    rule.push_back({from_deal_ii(quadrature.point(q)), quadrature.weight(q)});
  return rule;
}

template <int dim>
Rule gauss_rule(ElementType type, unsigned degree) {
  if (dim > 1 && is_simplex(type))
    return rule_of(dealii::QWitherdenVincentSimplex<dim>((degree + 1) / 2, degree % 2 == 1));
  return rule_of(dealii::QGauss<dim>(degree / 2 + 1));
}

template <int dim>
Point raviart_thomas_value(const Point &side_middle, const Point &at) {
  const auto &element = shared_element<dealii::FE_RaviartThomas<dim>, 0>();
  const auto axis = static_cast<unsigned>(
      std::ranges::find_if(side_middle, [](double x) { return x != 0.5; }) - side_middle.begin());
  const bool is_upper = side_middle[axis] == 1;
  const unsigned function = 2 * axis + (is_upper ? 1 : 0);
  const double outflow = (is_upper ? 1 : -1) * element.shape_value_component(
                                                   function, to_deal_ii<dim>(side_middle), axis);
  Point value{};
  for (unsigned k = 0; k < dim; ++k)
    value[k] = element.shape_value_component(function, to_deal_ii<dim>(at), k) / outflow;
  return value;
}

template <int dim, int spacedim>
class MappingToNodes final : public dealii::MappingFE<dim, spacedim> {
  using Base = dealii::MappingFE<dim, spacedim>;
  using Element = typename dealii::Triangulation<dim, spacedim>::cell_iterator;

public:
  explicit MappingToNodes(const dealii::FiniteElement<dim, spacedim> &element)
      : Base(element), nodes(element.n_dofs_per_cell()) {}

  std::vector<dealii::Point<spacedim>> nodes; ///< In deal.II's order.

private:
  std::vector<dealii::Point<spacedim>>
  compute_mapping_support_points(const Element &) const override {
    return nodes;
  }

  /// FEValues sees the same element each time, and must not keep its values for that reason.
  dealii::CellSimilarity::Similarity
  fill_fe_values(const Element &element, dealii::CellSimilarity::Similarity,
                 const dealii::Quadrature<dim> &quadrature,
                 const typename dealii::Mapping<dim, spacedim>::InternalDataBase &data,
                 dealii::internal::FEValuesImplementation::MappingRelatedData<dim, spacedim>
                     &output) const override {
    Base::fill_fe_values(element, dealii::CellSimilarity::none, quadrature, data, output);
    return dealii::CellSimilarity::invalid_next_cell;
  }
};

} // namespace

DealIiOnOneThread::DealIiOnOneThread() {
  const std::lock_guard lock(thread_limit.mutex);
  if (thread_limit.holders++ > 0)
    return;
  thread_limit.hosts_limit = dealii::MultithreadInfo::n_threads();
  if (thread_limit.hosts_limit > 1)
    dealii::MultithreadInfo::set_thread_limit(1);
}

DealIiOnOneThread::~DealIiOnOneThread() {
  const std::lock_guard lock(thread_limit.mutex);
  if (--thread_limit.holders == 0 && thread_limit.hosts_limit > 1)
    dealii::MultithreadInfo::set_thread_limit(thread_limit.hosts_limit);
}

Rule gauss_rule(ElementType type, int degree) {
  assert(degree >= 1);
  constexpr std::array rules{gauss_rule<1>, gauss_rule<2>, gauss_rule<3>};
  return rules[dimension_of(type) - 1](type, degree);
}

Rule quadratic_nodal_rule(ElementType face, bool with_bubble) {
  assert(!with_bubble || face == ElementType::triangle);
  std::vector<Point> nodes = LocalNodes(face).positions;
  if (with_bubble)
    nodes.push_back({1.0 / 3, 1.0 / 3, 0});
  Rule rule;
  for (const Point &node : nodes)
    rule.push_back({node, 0});
  for (const auto &[at, weight] : gauss_rule(face, 4)) {
    const std::vector<double> values =
        with_bubble ? values_at<2>(shared_element<dealii::FE_SimplexP_Bubbles<2>, 2>(), nodes, at)
                    : shape_values(face, 2, at);
    for (std::size_t k = 0; k < rule.size(); ++k)
      rule[k].weight += weight * values[k];
  }
  return rule;
}

std::vector<double> shape_values(ElementType type, int degree, const Point &at) {
  const std::vector<Point> nodes = LocalNodes(type, degree).positions;
  return dimension_of(type) == 1   ? values_at(lagrange<1>(type, degree), nodes, at)
         : dimension_of(type) == 2 ? values_at(lagrange<2>(type, degree), nodes, at)
                                   : values_at(lagrange<3>(type, degree), nodes, at);
}

Point raviart_thomas_value(ElementType type, const Point &side_middle, const Point &at) {
  assert(!is_simplex(type));
  return dimension_of(type) == 2 ? raviart_thomas_value<2>(side_middle, at)
                                 : raviart_thomas_value<3>(side_middle, at);
}

void invert(std::span<double> matrix, std::size_t size) {
  assert(matrix.size() >= size * size);
  dealii::FullMatrix<double> full(size, size, matrix.data());
  full.gauss_jordan();
  std::copy_n(&full(0, 0), size * size, matrix.begin());
}

struct ElementValues::Library {
  virtual ~Library() = default;
  virtual void set_rule(const Rule &rule, ElementValues &out) = 0;
  virtual void reinit(ElementValues &out) = 0;

  DealIiOnOneThread serial;
};

template <int dim, int spacedim>
struct ElementValues::LibraryOf final : Library {
  LibraryOf(ElementType type, int degree)
      : element(lagrange<dim, spacedim>(type, degree)), mapping(element),
        function(functions_at(element, LocalNodes(type, degree).positions)) {
    std::vector<dealii::Point<spacedim>> vertices;
    dealii::CellData<dim> reference(static_cast<unsigned>(corner_count(type)));
    for (unsigned v = 0; v < corner_count(type); ++v) {
      vertices.push_back(to_deal_ii<spacedim>(from_deal_ii(element.unit_support_point(v))));
      reference.vertices[v] = v;
    }
    triangulation.create_triangulation(vertices, {reference}, {});
  }

  void set_rule(const Rule &rule, ElementValues &out) override {
    std::vector<dealii::Point<dim>> points;
    std::vector<double> weights;
    for (const auto &[at, weight] : rule) {
      points.push_back(to_deal_ii<dim>(at));
      weights.push_back(weight);
    }
    values.emplace(mapping, element, dealii::Quadrature<dim>(points, weights),
                   dealii::update_values | dealii::update_JxW_values |
                       (out.kind_ == Kind::gradients  ? dealii::update_gradients
                        : out.kind_ == Kind::tangents ? dealii::update_jacobians
                                                      : dealii::update_default));
  }

  void reinit(ElementValues &out) override {
    const std::size_t size = function.size();
    for (std::size_t i = 0; i < size; ++i)
      mapping.nodes[function[i]] = to_deal_ii<spacedim>(out.offsets_[i]);
    values->reinit(
        typename dealii::Triangulation<dim, spacedim>::cell_iterator(triangulation.begin()));
    for (unsigned q = 0; q < out.points(); ++q) {
      out.weights_[q] = values->JxW(q);
      for (std::size_t i = 0; !out.has_element_ && i < size; ++i)
        out.values_[q * size + i] = values->shape_value(function[i], q);
      for (std::size_t i = 0; out.kind_ == Kind::gradients && i < size; ++i)
        out.gradients_[q * size + i] = from_deal_ii(values->shape_grad(function[i], q));
      for (unsigned axis = 0; out.kind_ == Kind::tangents && axis < dim; ++axis)
        for (unsigned k = 0; k < spacedim; ++k)
          out.tangents_[q][axis][k] = values->jacobian(q)[k][axis];
    }
  }

  const dealii::FiniteElement<dim, spacedim> &element;
  MappingToNodes<dim, spacedim> mapping;
  std::vector<unsigned> function; ///< deal.II's number for each node.
  dealii::Triangulation<dim, spacedim> triangulation;
  std::optional<dealii::FEValues<dim, spacedim>> values;
};

ElementValues::ElementValues(ElementType type, int degree, Kind kind, const Rule &rule)
    : kind_(kind), offsets_(LocalNodes(type, degree).size()),
      is_affine_(degree == 1 && is_simplex(type) && dimension_of(type) > 1 &&
                 kind != Kind::tangents) {
  const int dimension = dimension_of(type);
  assert(dimension != (kind == Kind::face ? 3 : 1));
  if (dimension == 1)
    library_ = std::make_unique<LibraryOf<1, 2>>(type, degree);
  else if (kind == Kind::face)
    library_ = std::make_unique<LibraryOf<2, 3>>(type, degree);
  else if (dimension == 2)
    library_ = std::make_unique<LibraryOf<2, 2>>(type, degree);
  else
    library_ = std::make_unique<LibraryOf<3, 3>>(type, degree);
  set_rule(rule);
}

ElementValues::~ElementValues() = default;

void ElementValues::set_rule(const Rule &rule) {
  has_element_ = false;
  weights_.resize(rule.size());
  values_.resize(rule.size() * size());
  gradients_.resize(kind_ == Kind::gradients ? values_.size() : 0);
  tangents_.resize(kind_ == Kind::tangents ? rule.size() : 0);
  if (rule.empty())
    return;
  library_->set_rule(rule, *this);
  if (!is_affine_)
    return;
  for (std::size_t i = 1; i < size(); ++i) {
    offsets_[i] = {};
    offsets_[i][i - 1] = 1;
  }
  library_->reinit(*this);
  reference_weights_ = weights_;
  reference_gradients_ = gradients_;
}

/// Several times as fast as MappingFE. A triangle in the plane is a tetrahedron of height 1.
void ElementValues::map_affinely() {
  const Point &a = offsets_[1], &b = offsets_[2];
  const Point normal = cross(a, b), c = size() == 4 ? offsets_[3] : Point{0, 0, 1};
  const double determinant = kind_ == Kind::face ? norm(normal) : dot(normal, c);
  for (std::size_t q = 0; q < points(); ++q)
    weights_[q] = determinant * reference_weights_[q];
  if (kind_ == Kind::face)
    return;
  const double scale = 1 / determinant;
  const Point x = scale * cross(b, c), y = scale * cross(c, a), z = scale * normal;
  for (std::size_t k = 0; k < gradients_.size(); ++k) {
    const Point &g = reference_gradients_[k];
    gradients_[k] = g[0] * x + g[1] * y + g[2] * z;
  }
}

bool ElementValues::reinit(std::span<const Point> nodes) {
  assert(nodes.size() >= size());
  bool is_copy = has_element_;
  for (std::size_t i = 1; is_copy && i < size(); ++i)
    is_copy =
        squared_distance(nodes[i] - nodes[0], offsets_[i]) <= 1e-24 * dot(offsets_[i], offsets_[i]);
  if (is_copy)
    return false;
  for (std::size_t i = 1; i < size(); ++i)
    offsets_[i] = nodes[i] - nodes[0];
  if (points() > 0)
    is_affine_ ? map_affinely() : library_->reinit(*this);
  has_element_ = true;
  return true;
}

} // namespace emi
