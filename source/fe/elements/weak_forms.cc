#include "weak_forms.h"

#include <emi/base/point_algebra.h>

#include <cassert>

namespace emi {
namespace {

/// Sets the volumes, and sums term(q, weight) over the points into a cleared matrix.
template <typename Term>
void sum_points(const ElementValues &values, ElementIntegrals &sums, const Term &term) {
  sums.matrix.assign(values.size() * values.size(), 0);
  sums.volume.assign(values.size(), 0);
  for (std::size_t q = 0; q < values.points(); ++q) {
    const double weight = std::abs(values.weight(q));
    for (std::size_t i = 0; i < values.size(); ++i)
      sums.volume[i] += weight * values.value(i, q);
    term(q, weight);
  }
}

template <typename Factor>
void integrate_stiffness(const ElementValues &values, const Conductivity &tensor,
                         const Factor &factor, ElementIntegrals &sums) {
  const std::size_t size = values.size();
  sum_points(values, sums, [&](std::size_t q, double weight) {
    weight *= factor(q);
    for (std::size_t i = 0; i < size; ++i) {
      const Point current = weight * conducted(tensor, values.gradient(i, q));
      for (std::size_t j = 0; j <= i; ++j)
        sums.matrix[i * size + j] += dot(current, values.gradient(j, q));
    }
  });
  for (std::size_t i = 0; i < size; ++i)
    for (std::size_t j = 0; j < i; ++j)
      sums.matrix[j * size + i] = sums.matrix[i * size + j];
}

} // namespace

Rule stiffness_rule(ElementType type, int degree) {
  return gauss_rule(type, degree == 1 && is_simplex(type) ? 1 : 2 * degree + 1);
}

void ElementIntegrals::integrate(const ElementValues &values, const Conductivity &sigma) {
  integrate_stiffness(
      values, sigma, [](std::size_t) { return 1.0; }, *this);
}

void ElementIntegrals::integrate(const ElementValues &values,
                                 const DomainAssembler::Integrand &integrand) {
  using Kind = DomainAssembler::Integrand::Kind;
  const std::size_t size = values.size();
  const std::span<const double> field = integrand.field;
  assert(integrand.kind == Kind::mass || field.size() == size);
  if (integrand.kind == Kind::stiffness) {
    const auto field_at = [&](std::size_t q) {
      double sum = 0;
      for (std::size_t k = 0; k < size; ++k)
        sum += field[k] * values.value(k, q);
      return sum;
    };
    return integrate_stiffness(values, integrand.tensor, field_at, *this);
  }
  sum_points(values, *this, [&](std::size_t q, double weight) {
    Point slope{};
    for (std::size_t k = 1; integrand.kind == Kind::drift && k < size; ++k)
      slope = slope + (field[k] - field[0]) * values.gradient(k, q);
    const Point flow = conducted(integrand.tensor, slope);
    for (std::size_t i = 0; i < size; ++i) {
      const double test =
          integrand.kind == Kind::mass ? values.value(i, q) : dot(values.gradient(i, q), flow);
      for (std::size_t j = 0; j < size; ++j)
        matrix[i * size + j] += weight * (test * values.value(j, q));
    }
  });
}

} // namespace emi
