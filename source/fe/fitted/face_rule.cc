#include "face_rule.h"

namespace emi {
namespace {

void add_point(FaceRule &rule, const WeightedPoint &point, CornerSet shared) {
  std::vector<double> trace;
  for (const LocalNodes::Value &shape : shapes_at(rule.nodes, point.at))
    trace.push_back(shape.value);
  rule.points.push_back({point.at, shared, {point}, std::move(trace)});
}

/// The nodes of degree 2, with positive weights that are exact to degree 3: Simpson's rule along
/// each axis. A triangle's corners would have no weight, so it gets its centroid as well.
void add_nodes(FaceRule &rule) {
  const LocalNodes &nodes = rule.nodes;
  const bool is_triangle = nodes.type == ElementType::triangle;
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    const int corners = std::popcount(nodes.sets[k]);
    const double weight = is_triangle ? (corners == 1 ? 1.0 / 40 : 1.0 / 15)
                                      : corners * corners / std::pow(6.0, dimension_of(nodes.type));
    add_point(rule, {nodes.positions[k], weight}, corners <= 2 ? nodes.sets[k] : 0);
  }
  if (is_triangle)
    add_point(rule, {{1.0 / 3, 1.0 / 3, 0}, 9.0 / 40}, 0);
  rule.to_nodes.resize(nodes.size() * rule.points.size());
  for (std::size_t k = 0; k < nodes.size(); ++k)
    rule.to_nodes[k * rule.points.size() + k] = 1;
}

/// As many points as nodes, exact to twice the degree. The polynomials that are 1 at one point and
/// 0 at the others are then orthogonal: they are the multiplier's basis, and its mass is diagonal.
void add_gauss_points(FaceRule &rule) {
  const LocalNodes &nodes = rule.nodes;
  if (nodes.type != ElementType::triangle) {
    for (const WeightedPoint &point : gauss_rule(nodes.type, nodes.degree + 1))
      add_point(rule, point, 0);
  } else if (nodes.degree == 1) {
    const LocalNodes quadratic(nodes.type);
    for (std::size_t k = nodes.size(); k < quadratic.size(); ++k)
      add_point(rule, {quadratic.positions[k], 1.0 / 6}, quadratic.sets[k]);
  } else {
    // The symmetric rule of degree 4: two orbits of three points.
    for (const double sign : {-1.0, 1.0}) {
      const double root = std::sqrt(10.0);
      const double a = (8 - root + sign * std::sqrt(38 - 44 * std::sqrt(0.4))) / 18;
      const double weight = (620 + sign * std::sqrt(213125 - 53320 * root)) / 7440;
      for (const Point &at : {Point{a, a, 0}, Point{a, 1 - 2 * a, 0}, Point{1 - 2 * a, a, 0}})
        add_point(rule, {at, weight}, 0);
    }
  }
  for (const FaceRule::RulePoint &point : rule.points)
    for (const double value : point.trace)
      rule.to_nodes.push_back(value);
  invert(rule.to_nodes, nodes.size());
}

/// One point for the face's one current q. Where v is an unknown, q is the integral of its law.
/// Where it is not, the form holds ∫ (J·n)² / α, and J·n is q over the face's local stretch.
void add_middle(FaceRule &rule, bool is_single_dimensional) {
  const LocalNodes &nodes = rule.nodes;
  rule.sites = {(1U << nodes.size()) - 1};
  rule.points = {{.at = middle_of(rule.sites[0], [&](int k) { return nodes.positions[k]; }),
                  .samples = gauss_rule(nodes.type, 2),
                  .trace = {1}}};
  rule.is_harmonic = is_single_dimensional;
  rule.to_nodes.assign(nodes.size(), 1);
}

} // namespace

FaceRule face_rule(ElementType face, const ElementSettings &settings) {
  FaceRule rule{LocalNodes(face, settings.degree)};
  rule.sites = rule.nodes.sets;
  if (settings.formulation == Formulation::mixed)
    add_middle(rule, settings.is_single_dimensional);
  else if (settings.formulation == Formulation::multiplier)
    add_gauss_points(rule);
  else
    add_nodes(rule);
  return rule;
}

} // namespace emi
