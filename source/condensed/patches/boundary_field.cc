// A tile's fixed rows follow a few of their number, by the empirical interpolation of Barrault,
// Maday, Nguyen and Patera (C. R. Math. 339:667, 2004). A potential that is one pattern times a
// course in time needs two, and they hold it exactly.

#include "boundary_field.h"

#include "decomposition/search.h"
#include "variations.h"

#include <emi/base/hash.h>
#include <emi/experiment/boundary_potential.h>

#include <Eigen/QR>
#include <fmt/core.h>

namespace emi::condensed {
namespace {

/// Of the potential's range. A pattern that is weaker is left out.
constexpr double least_pattern = 1e-4;

/// Functions over some points, each of which is 1 at its own node and 0 at the others' nodes.
class Interpolant {
public:
  explicit Interpolant(std::size_t points) : nodes{0}, functions{std::vector<double>(points, 1)} {}

  /// Adds what they miss of these values, and returns whether that was more than `least`.
  bool add(std::vector<double> values, double least) {
    for (std::size_t k = 0; k < nodes.size(); ++k)
      subtract(values[nodes[k]], functions[k], values);
    std::size_t node = 0;
    for (std::size_t p = 0; p < values.size(); ++p)
      if (std::abs(values[p]) > (1 + 1e-6) * std::abs(values[node]))
        node = p;
    const double peak = values[node];
    if (!(std::abs(peak) > least))
      return false;
    for (double &value : values)
      value /= peak;
    for (std::vector<double> &function : functions)
      subtract(function[node], values, function);
    nodes.push_back(node);
    functions.push_back(std::move(values));
    return true;
  }

  std::vector<std::size_t> nodes;
  std::vector<std::vector<double>> functions;

private:
  static void subtract(double factor, std::span<const double> from, std::span<double> to) {
    for (std::size_t p = 0; p < to.size(); ++p)
      to[p] -= factor * from[p];
  }
};

double range_of(std::span<const double> values) {
  const auto [low, high] = std::ranges::minmax(values);
  return high - low;
}

/// Calls visit(position) for each fixed node of the sample, and for some of each other block.
template <typename Visit>
void for_fixed_nodes(const Decomposition &tissue, const Visit &visit) {
  const Repetition &repetition = tissue.repetition;
  const std::vector<Index> first = first_subdomains(tissue);
  const std::size_t stride = 1 + repetition.count() / 100;
  for (std::size_t block = 0; block < repetition.count(); ++block) {
    const std::size_t sample = repetition.sample_of(block);
    for (Index s = first[sample]; s < first[sample + 1]; ++s) {
      const std::vector<Point> &fixed = tissue.subdomains[s].fixed_position;
      const std::size_t step = std::min(stride, 1 + fixed.size() / 2);
      for (std::size_t k = mix(0, block) % step; k < fixed.size(); k += step)
        visit(fixed[k] + repetition.shift_of(block));
    }
  }
}

} // namespace

BoundaryField::BoundaryField(const Decomposition &tissue, const Section &root) {
  Schema schema;
  BoundaryPotential::declare(schema);
  const Section section = root.subsection("Boundary");
  key_ = section[declared_key(schema.subsections.front(), "Potential")];
  const std::vector<std::string> variables{"x", "y", "z", "t", "t_pulse"};
  Expression expression = key_.expression(variables);
  if (!expression.uses("x") && !expression.uses("y") && !expression.uses("z"))
    return;
  for_fixed_nodes(tissue, [&](const Point &at) { some_fixed_.push_back(at); });
  if (some_fixed_.empty())
    return;
  const bool has_time = expression.uses("t") || expression.uses("t_pulse");
  expression_ = std::move(expression);

  const Pulses pulses(section, Pulses::Default::for_ever);
  const std::vector<Interval> first = first_pulses(pulses, root);
  std::vector<Moment> moments = moments_in(first.front(), has_time ? 65 : 1);
  if (has_time) {
    constexpr std::size_t places = 32;
    const TimeExpression formula(key_.text(), variables);
    for (std::size_t k = 0; k < places; ++k) {
      const auto [x, y, z] = some_fixed_[mix(0, k) % some_fixed_.size()];
      moments.push_back(
          strongest_moment(formula, formula.coefficients(std::array{x, y, z, 0.0, 0.0}), first));
    }
  }
  std::vector<std::pair<double, Moment>> candidates;
  for (const Moment &at : moments)
    candidates.emplace_back(-range_of(values_at(some_fixed_, {}, at)), at);
  std::ranges::stable_sort(candidates, {}, &std::pair<double, Moment>::first);
  largest_ = -candidates.front().first;
  Interpolant known(some_fixed_.size());
  for (const auto &[size, time] : candidates) {
    std::vector<double> values = values_at(some_fixed_, {}, time);
    if (!known.add(values, least_pattern * largest_))
      continue;
    times_.push_back(time);
    for (double &value : values)
      value *= pulses.has_waveform() ? pulses.waveform_peak() : 1;
    patterns_.push_back(fit(values));
  }
}

std::vector<double> BoundaryField::values_at(std::span<const Point> points, const Point &shift,
                                             Moment time) const {
  const Expression own(*expression_);
  std::vector<double> values;
  for (const Point &point : points) {
    const Point at = point + shift;
    const double value = own(std::array{at[0], at[1], at[2], time[0], time[1]});
    if (!std::isfinite(value))
      own.fail(fmt::format("it is {:g} at ({:g}, {:g}, {:g}) µm and t = {:g} ms, but it must be "
                           "finite.",
                           value, at[0], at[1], at[2], time[0]));
    values.push_back(value);
  }
  return values;
}

BoundaryField::Pattern BoundaryField::fit(std::span<const double> values) const {
  const auto count = std::ssize(values);
  Eigen::MatrixX3d arms(count, 3);
  for (Eigen::Index k = 0; k < count; ++k)
    arms.row(k) << some_fixed_[k][0], some_fixed_[k][1], some_fixed_[k][2];
  arms.rowwise() -= arms.colwise().mean().eval();
  Eigen::VectorXd rest = Eigen::VectorXd::Map(values.data(), count);
  rest.array() -= rest.mean();
  const Eigen::Matrix3d normal = arms.transpose() * arms;
  const Eigen::Vector3d gradient =
      normal.completeOrthogonalDecomposition().solve(arms.transpose() * rest);
  rest -= arms * gradient;
  Pattern pattern{{gradient[0], gradient[1], gradient[2]}};
  constexpr double negligible = 0.5; // mV
  if (rest.cwiseAbs().maxCoeff() > negligible)
    pattern.remainder.assign(rest.begin(), rest.end());
  return pattern;
}

bool BoundaryField::is_linear() const {
  return std::ranges::all_of(patterns_, [](const Pattern &p) { return p.remainder.empty(); });
}

// The remainder is spread inwards by inverse distances, as a half space's Poisson kernel does.
double BoundaryField::potential(std::size_t pattern, const Point &point) const {
  constexpr std::size_t most_terms = 256;
  const auto &[gradient, remainder] = patterns_[pattern];
  double sum = 0, weights = 1e-300;
  const std::size_t terms = std::min(most_terms, remainder.size());
  for (std::size_t term = 0; term < terms; ++term) {
    const std::size_t k = terms < most_terms ? term : mix(0, term) % remainder.size();
    const double square = squared_distance(point, some_fixed_[k]) + 1e-6;
    const double weight = 1 / (square * std::sqrt(square));
    sum += weight * remainder[k];
    weights += weight;
  }
  return dot(gradient, point) + sum / weights;
}

BoundaryField::Held BoundaryField::held(const Subdomain &tile, const Point &shift) const {
  Interpolant interpolant(tile.fixed.size());
  for (const Moment time : times_)
    interpolant.add(values_at(tile.fixed_position, shift, time), 1e-9 * largest_);
  Held held;
  for (const std::size_t node : interpolant.nodes)
    held.position.push_back(tile.fixed_position[node] + shift);
  for (std::size_t p = 0; p < tile.fixed.size(); ++p)
    for (const std::vector<double> &function : interpolant.functions)
      held.weights.push_back(function[p]);
  return held;
}

bool BoundaryField::spans(const BoundaryField &other) const {
  if (other.is_uniform())
    return true;
  Interpolant known(other.some_fixed_.size());
  for (const Moment time : times_)
    known.add(values_at(other.some_fixed_, {}, time), 0);
  return std::ranges::none_of(other.times_, [&](Moment time) {
    return known.add(other.values_at(other.some_fixed_, {}, time), least_pattern * other.largest_);
  });
}

} // namespace emi::condensed
