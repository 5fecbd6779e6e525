#include "face_rule.h"

#include "elements/weak_forms.h"

#include <cassert>

// The order of a rule's points is that of the membrane's states in a checkpoint.
namespace emi {
namespace {

void add_point(FaceRule &rule, const WeightedPoint &point, CornerSet shared) {
  rule.points.push_back(
      {point.at, shared, {point}, shape_values(rule.nodes.type, rule.nodes.degree, point.at)});
}

/// The Gauss points as checkpoints have them: by x and then y; on a triangle, by orbit and then by
/// the distance from the centroid along each. A checkpoint knows its geometry by a digest of their
/// rounded positions, which the last bit can change, so that bit is fixed here too.
Rule as_in_checkpoints(ElementType face, Rule rule) {
  constexpr double coordinates[] = {
      0x1.b0cb174df99c8p-3, 0x1.93cd3a2c8198ep-1, 0x1.cda042f0236e0p-4, 0x1.c64bf7a1fb924p-1,
      0x1.77189ea1db0c7p-4, 0x1.a239d857893cep-1, 0x1.c8a6b8a0bd0d9p-2, 0x1.baca3afa17938p-4};
  for (WeightedPoint &point : rule)
    for (double &x : point.at)
      for (const double kept : coordinates)
        x = std::abs(x - kept) < 1e-14 ? kept : x;
  std::ranges::sort(rule, {}, [&](const WeightedPoint &point) {
    const auto rounded = [](double x) { return std::lround(1e6 * std::abs(x)); };
    const bool is_triangle = face == ElementType::triangle;
    const double origin = is_triangle ? 1.0 / 3 : 0;
    return std::array{is_triangle ? rounded(point.weight) : 0, rounded(point.at[0] - origin),
                      rounded(point.at[1] - origin)};
  });
  return rule;
}

/// The nodes of degree 2, with positive weights that are exact to degree 3: Simpson's rule along
/// each axis. A triangle's corners would have no weight, so it gets its centroid as well.
void add_nodes(FaceRule &rule) {
  const LocalNodes &nodes = rule.nodes;
  const Rule nodal = quadratic_nodal_rule(nodes.type, nodes.type == ElementType::triangle);
  for (std::size_t k = 0; k < nodal.size(); ++k)
    add_point(rule, nodal[k],
              k < nodes.size() && std::popcount(nodes.sets[k]) <= 2 ? nodes.sets[k] : 0);
  rule.to_nodes.resize(nodes.size() * rule.points.size());
  for (std::size_t k = 0; k < nodes.size(); ++k)
    rule.to_nodes[k * rule.points.size() + k] = 1;
}

/// As many points as nodes, exact to twice the degree. The polynomials that are 1 at one point and
/// 0 at the others are then orthogonal: they are the multiplier's basis, and its mass is diagonal.
void add_gauss_points(FaceRule &rule) {
  const LocalNodes &nodes = rule.nodes;
  if (nodes.type == ElementType::triangle && nodes.degree == 1) {
    // The middles of the edges, which neighbours share.
    const Rule nodal = quadratic_nodal_rule(nodes.type, false);
    for (std::size_t k = nodes.size(); k < nodal.size(); ++k)
      add_point(rule, nodal[k], LocalNodes(nodes.type).sets[k]);
  } else {
    for (const WeightedPoint &point :
         as_in_checkpoints(nodes.type, gauss_rule(nodes.type, 2 * nodes.degree)))
      add_point(rule, point, 0);
  }
  assert(rule.points.size() == nodes.size());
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
                  .samples = stiffness_rule(nodes.type, 1),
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
  else if (settings.degree == 2)
    add_nodes(rule);
  return rule;
}

} // namespace emi
