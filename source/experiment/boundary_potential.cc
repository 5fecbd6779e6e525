#include <emi/experiment/boundary_potential.h>

#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <cmath>

namespace emi {
namespace {

constexpr Key potential_key{"Potential", "0", "mV",
                            "On the fixed faces: an expression in x, y, z, t and t_pulse (the time "
                            "since the pulse's start). Between pulses they are at 0."};

std::vector<std::string> variables() {
  return {"x", "y", "z", "t", "t_pulse"};
}

} // namespace

void BoundaryPotential::declare(Schema &root) {
  Pulses::declare(root.subsection("Boundary").add({potential_key}), Pulses::Default::for_ever);
}

std::optional<BoundaryPotential> BoundaryPotential::read(const Bath &bath, const Section &root,
                                                         bool is_held) {
  const Section section = root.subsection("Boundary");
  Expression expression = section[potential_key].expression(variables());
  if (expression.is_constant() && expression({}) == 0)
    return std::nullopt;
  if (!is_held)
    expression.fail("no face is held at this potential. Set Boundary/Fixed faces.");
  return BoundaryPotential(bath, section, std::move(expression));
}

BoundaryPotential::BoundaryPotential(const Bath &bath, const Section &section,
                                     Expression expression)
    : course(Pulses(section, Pulses::Default::for_ever)), bath_(&bath),
      expression_(std::move(expression)) {
  if (expression_.uses("t") || expression_.uses("t_pulse"))
    course.set_formula(
        section[potential_key].text(), variables(), bath.fixed.size(),
        [&](std::size_t k, double *values) { std::ranges::copy(bath.fixed_position[k], values); });
  at_all(course.pulses.at(course.pulses.first_start())); // Meets a bad value before any solving.
}

double BoundaryPotential::at(const Expression &expression, const Pulses::Sample &sample,
                             std::size_t k) const {
  const Point &at = bath_->fixed_position[k];
  const double value = expression(std::array{at[0], at[1], at[2], sample.time, sample.since_start});
  if (!std::isfinite(value))
    expression.fail(fmt::format("it is {:g} at ({:g}, {:g}, {:g}) µm and t = {:g} ms, but it must "
                                "be finite.",
                                value, at[0], at[1], at[2], sample.time));
  return value;
}

std::vector<double> BoundaryPotential::at_all(const Pulses::Sample &sample) const {
  constexpr std::size_t chunk = 8192; // Enough to pay for a copy of the parser.
  std::vector<double> result(bath_->fixed.size());
  for_tasks((result.size() + chunk - 1) / chunk, [&](std::size_t task) {
    const Expression own(expression_);
    for (std::size_t k = task * chunk; k < std::min(result.size(), (task + 1) * chunk); ++k)
      result[k] = at(own, sample, k);
  });
  return result;
}

std::vector<double> BoundaryPotential::values(double begin, double end) const {
  if (course.weight(begin, end, Sampling::end) == 0)
    return std::vector<double>(bath_->fixed.size());
  return course.values(
      begin, end, Sampling::end, [&](const Pulses::Sample &sample) { return at_all(sample); },
      [&](const Pulses::Sample &sample, std::size_t k) { return at(expression_, sample, k); });
}

} // namespace emi
