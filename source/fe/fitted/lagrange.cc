#include "element.h"
#include "elements/weak_forms.h"

#include <emi/geometry/box_tree.h>
#include <emi/geometry/reference_element.h>

#include <fmt/core.h>

namespace emi {
namespace {

class LagrangeAssembler final : public DomainAssembler {
public:
  LagrangeAssembler(const Unknowns &unknowns, int degree) : unknowns_(unknowns), degree_(degree) {}

  std::size_t size() const override { return unknowns_.size(); }
  std::vector<Point> positions() const override { return unknowns_.positions(); }

  SparseMatrix assemble(const Integrand &integrand) const override {
    // The mass has twice the degree. Where the tissue's own rule is exact for that, this is it.
    const ElementType type = unknowns_.submesh().type;
    const Rule rule = gauss_rule(type, degree_ == 1 ? 2 : 5);
    const auto integrate = [&](std::size_t first, std::size_t last, const AddElement &add) {
      ElementValues values(type, degree_, ElementValues::Kind::gradients, rule);
      ElementNodes nodes;
      std::vector<double> field(integrand.field.empty() ? 0 : values.size());
      ElementIntegrals integrals;
      for (std::size_t e = first; e < last; ++e) {
        const std::span<const Index> own = unknowns_.of_element(e);
        for (std::size_t k = 0; k < field.size(); ++k)
          field[k] = integrand.field[own[k]];
        values.reinit(gather(unknowns_.positions(), own, nodes));
        integrals.integrate(values, Integrand{integrand.kind, integrand.tensor, field});
        add(integrals.matrix, integrals.volume);
      }
    };
    return sum_elements(size(), unknowns_.of_elements(), unknowns_.per_element(), Rows::as_summed,
                        integrate)
        .matrix;
  }

private:
  const Unknowns &unknowns_;
  int degree_;
};

class Lagrange final : public Element {
public:
  Lagrange(ElementType type, int degree)
      : local_(type, degree), children_(local_.children()), rule_(stiffness_rule(type, degree)) {
    sites = local_.sets;
  }

  void integrate(const Conductor &conductor, std::size_t first, std::size_t last,
                 const AddElement &add) const override {
    ElementValues values(local_.type, local_.degree, ElementValues::Kind::gradients, rule_);
    ElementNodes nodes;
    ElementIntegrals integrals;
    for (std::size_t e = first; e < last; ++e) {
      if (values.reinit(nodes_of(conductor, e, nodes)))
        integrals.integrate(values, conductor.conductivity);
      add(integrals.matrix, integrals.volume);
    }
  }

  BoundingBox box(const Conductor &conductor, std::size_t e) const override {
    if (local_.degree == 1)
      return Element::box(conductor, e);
    // The shape functions' magnitudes sum to at most 2, and so bound a curved element's bulge.
    ElementNodes nodes;
    nodes_of(conductor, e, nodes);
    double bulge = 0;
    for (std::size_t k = corner_count(local_.type); k < sites.size(); ++k)
      bulge =
          std::max(bulge, norm(nodes[k] - middle_of(sites[k], [&](int c) { return nodes[c]; })));
    return widened(Element::box(conductor, e), 2 * Point{bulge, bulge, bulge});
  }

  DomainSpace::Located locate(const Conductor &conductor, std::size_t e,
                              const Point &point) const override {
    ElementNodes nodes;
    const auto [at, distance] = project(local_, nodes_of(conductor, e, nodes), point);
    Trace trace{.start = {0, sites.size()}, .weight = shape_values(local_.type, local_.degree, at)};
    for (const Index unknown : conductor.unknowns.of_element(e))
      trace.index.push_back(conductor.first_unknown + unknown);
    return {std::move(trace), distance};
  }

  /// As elements of degree 1 between all of its nodes.
  void draw(const Conductor &conductor, std::size_t first, std::size_t last,
            Piece &piece) const override {
    std::vector<Index> corners;
    corners.reserve((last - first) * children_.size() * corner_count(local_.type));
    for (std::size_t e = first; e < last; ++e) {
      const std::span<const Index> own = conductor.unknowns.of_element(e);
      for (const std::vector<Index> &child : children_)
        for (const Index k : child)
          corners.push_back(own[k]);
    }
    for (const Index unknown :
         append_elements(local_.type, conductor.unknowns.positions(), std::move(corners), piece))
      piece.values.index.push_back(conductor.first_unknown + unknown);
  }

  std::unique_ptr<DomainAssembler> assembler(const Conductor &conductor) const override {
    return std::make_unique<LagrangeAssembler>(conductor.unknowns, local_.degree);
  }

private:
  static std::span<const Point> nodes_of(const Conductor &conductor, std::size_t e,
                                         ElementNodes &nodes) {
    return gather(conductor.unknowns.positions(), conductor.unknowns.of_element(e), nodes);
  }

  LocalNodes local_;
  std::vector<std::vector<Index>> children_;
  Rule rule_;
};

} // namespace

BoundingBox Element::box(const Conductor &conductor, std::size_t e) const {
  const Submesh &submesh = conductor.unknowns.submesh();
  const std::span<const Index> corners = submesh.element(e);
  BoundingBox box{submesh.nodes[corners[0]], submesh.nodes[corners[0]]};
  for (const Index node : corners.subspan(1))
    box = joined(box, {submesh.nodes[node], submesh.nodes[node]});
  return box;
}

std::unique_ptr<Element> make_lagrange(ElementType type, int degree) {
  return std::make_unique<Lagrange>(type, degree);
}

void require_unfolded(const TaggedMesh &mesh, const Place &place) {
  const LocalNodes local(mesh.type);
  // With weights of 1, the values' weights are the determinants.
  Rule points = stiffness_rule(mesh.type, 2);
  const std::size_t inside = points.size();
  for (const Point &at : local.positions)
    points.push_back({at, 1});
  for (WeightedPoint &point : points)
    point.weight = 1;
  ElementValues values(mesh.type, 2, ElementValues::Kind::tangents, points);
  const auto least = [&](std::size_t begin, std::size_t end) {
    double smallest = INFINITY;
    for (std::size_t q = begin; q < end; ++q)
      smallest = std::min(smallest, values.weight(q));
    return smallest;
  };

  const std::size_t corners = corner_count(mesh.type), further = local.size() - corners;
  ElementNodes nodes{};
  for (std::size_t e = 0; e < mesh.element_count(); ++e) {
    for (std::size_t k = 0; k < local.size(); ++k)
      nodes[k] = k < corners ? mesh.nodes[mesh.element(e)[k]]
                             : mesh.curved_nodes[e * further + k - corners];
    values.reinit(nodes);
    // A corner of 180 degrees has a determinant near 0, of either sign, and does no harm.
    if (const double within = least(0, inside);
        !(within > 0 && least(inside, points.size()) > -within))
      throw InputError(
          place, fmt::format("the second-order element at ({:g}, {:g}, {:g}) µm is so curved that "
                             "it folds over itself. Mesh more finely there, let Gmsh untangle it "
                             "(Mesh.HighOrderOptimize = 1), or set Degree = 1.",
                             nodes[0][0], nodes[0][1], nodes[0][2]));
  }
}

} // namespace emi
