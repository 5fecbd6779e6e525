#include "element.h"
#include "elements/reference.h"

#include <fmt/core.h>

namespace emi {
namespace {

using Nodes = std::array<Point, 27>;

class Lagrange final : public Element {
public:
  Lagrange(ElementType type, int degree) : local_(type, degree), children_(local_.children()) {
    sites = local_.sets;
    for (const auto &[at, weight] : gauss_rule(type, degree + 1))
      rule_.emplace_back(shapes_at(local_, at), weight);
  }

  void integrate(const Conductor &conductor, std::size_t e, std::span<double> matrix,
                 std::span<double> volume) const override {
    const Nodes nodes = nodes_of(conductor, e);
    const std::size_t size = sites.size();
    Nodes gradient;
    for (const auto &[shapes, share] : rule_) {
      const Jacobian jacobian(map_point(shapes, nodes), dimension_of(local_.type));
      const double weight = share * std::abs(jacobian.determinant);
      for (std::size_t i = 0; i < size; ++i) {
        gradient[i] = combined(jacobian.gradient, shapes[i].gradient);
        const Point current = weight * conducted(conductor.conductivity, gradient[i]);
        volume[i] += weight * shapes[i].value;
        for (std::size_t j = 0; j <= i; ++j)
          matrix[i * size + j] += dot(current, gradient[j]);
      }
    }
    for (std::size_t i = 0; i < size; ++i)
      for (std::size_t j = 0; j < i; ++j)
        matrix[j * size + i] = matrix[i * size + j];
  }

  Box box(const Conductor &conductor, std::size_t e) const override {
    // The shape functions' magnitudes sum to at most 2, and so bound a curved element's bulge.
    const Nodes nodes = nodes_of(conductor, e);
    double bulge = 0;
    for (std::size_t k = corner_count(local_.type); k < sites.size(); ++k)
      bulge =
          std::max(bulge, norm(nodes[k] - middle_of(sites[k], [&](int c) { return nodes[c]; })));
    const Box straight = box_of(conductor.unknowns.submesh(), e);
    const Point margin = 2 * Point{bulge, bulge, bulge};
    return {straight.low - margin, straight.high + margin};
  }

  DomainSpace::Located locate(const Conductor &conductor, std::size_t e,
                              const Point &point) const override {
    const Nodes nodes = nodes_of(conductor, e);
    const auto map = [&](const Point &at) { return map_point(shapes_at(local_, at), nodes); };
    const Point target = point - nodes[0], at = invert_map(local_.type, map, target, false);
    DomainSpace::Located located{{.start = {0, sites.size()}}, norm(map(at).position - target)};
    for (std::size_t k = 0; k < sites.size(); ++k) {
      located.trace.index.push_back(conductor.first_unknown + conductor.unknowns.of_element(e)[k]);
      located.trace.weight.push_back(local_.shape_function(k, at).value);
    }
    return located;
  }

  /// As elements of degree 1 between all of its nodes.
  void draw(const Conductor &conductor, std::size_t first, std::size_t last,
            Piece &piece) const override {
    std::vector<Index> corners;
    for (std::size_t e = first; e < last; ++e)
      for (const std::vector<Index> &child : children_)
        for (const Index k : child)
          corners.push_back(conductor.unknowns.of_element(e)[k]);
    for (const Index unknown :
         append_elements(local_.type, conductor.unknowns.position, std::move(corners), piece))
      piece.values.index.push_back(conductor.first_unknown + unknown);
  }

private:
  Nodes nodes_of(const Conductor &conductor, std::size_t e) const {
    Nodes nodes{};
    for (std::size_t k = 0; k < sites.size(); ++k)
      nodes[k] = conductor.unknowns.position[conductor.unknowns.of_element(e)[k]];
    return nodes;
  }

  LocalNodes local_;
  std::vector<std::vector<Index>> children_;
  std::vector<std::pair<Shapes, double>> rule_;
};

} // namespace

std::unique_ptr<Element> make_lagrange(ElementType type, int degree) {
  return std::make_unique<Lagrange>(type, degree);
}

void require_unfolded(const TaggedMesh &mesh, const Place &place) {
  const LocalNodes local(mesh.type);
  std::vector<Shapes> inside, at_nodes;
  for (const WeightedPoint &point : gauss_rule(mesh.type, 3))
    inside.push_back(shapes_at(local, point.at));
  for (const Point &at : local.positions)
    at_nodes.push_back(shapes_at(local, at));

  const std::size_t corners = corner_count(mesh.type), further = local.size() - corners;
  Nodes nodes{};
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    for (std::size_t k = 0; k < local.size(); ++k)
      nodes[k] = k < corners ? mesh.nodes[mesh.element(e)[k]]
                             : mesh.curved_nodes[e * further + k - corners];
    const auto least = [&](const std::vector<Shapes> &points) {
      double smallest = Box::far;
      for (const Shapes &shapes : points)
        smallest =
            std::min(smallest, Jacobian(map_point(shapes, nodes), mesh.dimension()).determinant);
      return smallest;
    };
    // A corner of 180 degrees has a determinant near 0, of either sign, and does no harm.
    if (const double within = least(inside); !(within > 0 && least(at_nodes) > -within))
      throw InputError(
          place, fmt::format("the second-order element at ({:g}, {:g}, {:g}) µm is so curved that "
                             "it folds over itself. Mesh more finely there, let Gmsh untangle it "
                             "(Mesh.HighOrderOptimize = 1), or set Degree = 1.",
                             nodes[0][0], nodes[0][1], nodes[0][2]));
  }
}

} // namespace emi
