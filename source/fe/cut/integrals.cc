#include "integrals.h"

#include "deal_ii_quadrature.h"
#include "elements/submesh.h"
#include "elements/weak_forms.h"

#include <emi/parallel/loops.h>

namespace emi::cut {
namespace {

/// Corner c of the box from `low` to `high`.
Point box_corner(const Point &low, const Point &high, int c) {
  return {(c & 1 ? high : low)[0], (c & 2 ? high : low)[1], (c & 4 ? high : low)[2]};
}

/// None if the box holds no membrane, or one that is a gentle graph over one of its sides. Else the
/// bits of the axes along which the normal turns.
int axes_to_divide(int dimension, const CornerValues &level, const Point &low, const Point &high) {
  const int corners = 1 << dimension;
  std::array<Point, 8> gradient{};
  Point least{INFINITY, INFINITY, INFINITY}, most = -1 * least;
  double steepest = 0;
  int inside = 0;
  for (int c = 0; c < corners; ++c) {
    inside += value_at(level, box_corner(low, high, c)) < 0;
    gradient[c] = gradient_at(dimension, level, box_corner(low, high, c));
    steepest = std::max(steepest, norm(gradient[c]));
    for (int axis = 0; axis < 3; ++axis) {
      least[axis] = std::min(least[axis], gradient[c][axis]);
      most[axis] = std::max(most[axis], gradient[c][axis]);
    }
  }
  if (inside == 0 || inside == corners ||
      std::max(std::ranges::max(least), -std::ranges::min(most)) > 0.3 * steepest)
    return 0;
  int axes = 0;
  for (int c = 0; c < corners; ++c)
    for (int bit = 1; bit < corners; bit *= 2)
      if (norm(gradient[c] - gradient[c ^ bit]) > 0.05 * steepest)
        axes |= bit;
  return axes;
}

/// deal.II takes a graph however steep it is, and so would miss half of the membrane at a cell's
/// sharp edge. Such a box is divided first; off its middle, where symmetry puts zeros.
void add_rules(int dimension, const CornerValues &level, const Point &low, const Point &high,
               int divisions_left, CutRules &rules) {
  const int axes = divisions_left > 0 ? axes_to_divide(dimension, level, low, high) : 0;
  if (axes == 0)
    return add_cut_rules(dimension, level, low, high, rules);
  const Point middle = box_corner(high, low + 0.4937 * (high - low), axes);
  for (int c = 0; c <= axes; ++c)
    if ((c & axes) == c)
      add_rules(dimension, level, box_corner(low, middle, c), box_corner(middle, high, c),
                divisions_left - 1, rules);
}

CutRules rules_of(int dimension, CornerValues level) {
  // deal.II's tolerances are absolute, and it takes values below 1e-11 to be zero.
  const double largest = std::max(std::ranges::max(level), -std::ranges::min(level));
  for (double &value : std::span(level).first(1 << dimension))
    value = value < 0 ? value / largest : std::max(value / largest, 1e-10);
  constexpr int most_divisions = 10;
  CutRules rules;
  add_rules(dimension, level, {}, {1, 1, dimension == 3 ? 1.0 : 0}, most_divisions, rules);
  return rules;
}

double element_volume(const BackgroundGrid &grid) {
  return grid.spacing[0] * grid.spacing[1] * grid.spacing[2];
}

/// Integrates over parts of the grid's elements, which are all alike.
class PartIntegrator {
public:
  explicit PartIntegrator(const BackgroundGrid &grid)
      : corners_(grid.corner_count()),
        values_(grid.dimension == 2 ? ElementType::quadrilateral : ElementType::hexahedron, 1,
                ElementValues::Kind::gradients, {}) {
    for (unsigned c = 0; c < corners_; ++c)
      nodes_[vtk_corner(c)] = box_corner({}, grid.spacing, static_cast<int>(c));
  }

  VolumeIntegrals operator()(const Rule &rule, const Conductivity &sigma) {
    values_.set_rule(rule);
    values_.reinit(nodes_);
    integrals_.integrate(values_, sigma);
    VolumeIntegrals part;
    for (unsigned i = 0; i < corners_; ++i) {
      part.volume[i] = integrals_.volume[vtk_corner(i)];
      for (unsigned j = 0; j < corners_; ++j)
        part.stiffness[i * corners_ + j] =
            integrals_.matrix[vtk_corner(i) * corners_ + vtk_corner(j)];
    }
    return part;
  }

private:
  unsigned corners_;
  std::array<Point, 8> nodes_{};
  ElementValues values_;
  ElementIntegrals integrals_;
};

Facet integrate_facet(const BackgroundGrid &grid, const CutElement &cut, const Rule &rule) {
  Facet facet;
  Point moment{};
  for (const auto &[position, weight] : rule) {
    const Point normal = normalised(gradient_at(grid.dimension, cut.level, position));
    const double area = weight * element_volume(grid) *
                        norm({normal[0] / grid.spacing[0], normal[1] / grid.spacing[1],
                              normal[2] / grid.spacing[2]});
    const CornerValues values = basis(position);
    for (int c = 0; c < 8; ++c)
      facet.area[c] += area * values[c];
    facet.size += weight;
    facet.normal = facet.normal + weight * normal;
    moment = moment + weight * position;
  }
  const auto [i, j, k] = grid.indices(cut.element);
  facet.centroid = Point{1.0 * i, 1.0 * j, 1.0 * k} + 1 / std::max(facet.size, 1e-300) * moment;
  return facet;
}

} // namespace

VolumeIntegrals &VolumeIntegrals::operator-=(const VolumeIntegrals &other) {
  std::ranges::transform(volume, other.volume, volume.begin(), std::minus());
  std::ranges::transform(stiffness, other.stiffness, stiffness.begin(), std::minus());
  return *this;
}

VolumeIntegrals integrate_whole(const BackgroundGrid &grid, const Conductivity &sigma) {
  CornerValues level{};
  std::fill_n(level.begin(), grid.corner_count(), -1);
  return PartIntegrator(grid)(rules_of(grid.dimension, level).inside, sigma);
}

std::vector<CutIntegrals> integrate_cuts(const BackgroundGrid &grid,
                                         std::span<const CutElement> cuts, const Medium &medium) {
  const VolumeIntegrals whole = integrate_whole(grid, medium.extracellular);
  std::vector<CutIntegrals> integrals(cuts.size());
  constexpr std::size_t cuts_per_task = 32;
  for_tasks(run_count(cuts.size(), cuts_per_task), [&](std::size_t run) {
    PartIntegrator integrate(grid);
    for (std::size_t k = run * cuts_per_task; k < std::min(cuts.size(), (run + 1) * cuts_per_task);
         ++k) {
      const CutRules rules = rules_of(grid.dimension, cuts[k].level);
      integrals[k] = {integrate(rules.inside, medium.intracellular), whole,
                      integrate_facet(grid, cuts[k], rules.surface)};
      // From the outside's own rule, whose positive weights keep a sliver of bath semi-definite.
      integrals[k].displaced -= integrate(rules.outside, medium.extracellular);
    }
  });
  return integrals;
}

} // namespace emi::cut
