#pragma once

#include <emi/base/point_algebra.h>
#include <emi/tissue/domain_assembler.h>

#include <gtest/gtest.h>

#include <numeric>
#include <random>

/// What every discretisation's DomainAssembler must satisfy.
namespace emi::test {

using Vector = std::vector<double>;

inline Vector times(const SparseMatrix &a, const Vector &x) {
  Vector y(a.rows());
  multiply(a, x, y);
  return y;
}

/// v · A u
inline double form(const Vector &v, const SparseMatrix &a, const Vector &u) {
  const Vector au = times(a, u);
  return std::inner_product(v.begin(), v.end(), au.begin(), 0.0);
}

/// 0 in padding.
inline Vector field_on(const DomainAssembler &domain,
                       const std::function<double(const Point &)> &function) {
  Vector values;
  for (const Point &position : domain.positions())
    values.push_back(std::isnan(position[0]) ? 0 : function(position));
  return values;
}

inline double largest(const Vector &x) {
  return std::max(std::ranges::max(x), -std::ranges::min(x));
}

/// To rounding, against `scale`.
inline void expect_equal(const Vector &a, const Vector &b, double scale) {
  ASSERT_EQ(a.size(), b.size());
  Vector difference(a.size());
  std::ranges::transform(a, b, difference.begin(), std::minus());
  EXPECT_LE(largest(difference), 1e-10 * scale);
}

/// On random fields, in each domain.
inline void expect_identities(const Tissue &tissue, const Medium &medium) {
  std::mt19937 random(5);
  const auto noise = [&](const Point &) { return 1 + static_cast<double>(random() % 1000) / 1e3; };
  for (std::size_t d = 0; d <= tissue.cells.size(); ++d) {
    const bool is_bath = d == tissue.cells.size();
    const Conductivity &sigma = is_bath ? medium.extracellular : medium.intracellular;
    const SparseMatrix own = is_bath ? tissue.bath->matrix() : tissue.shapes[tissue.cells[d].shape];
    const auto domain = tissue.space->assembler(d);
    ASSERT_EQ(domain->size(), own.rows());
    const Vector one = field_on(*domain, [](const Point &) { return 1.0; }), zero(one.size());
    const Vector c = field_on(*domain, noise), u = field_on(*domain, noise);
    const double scale = largest(own.value);

    const SparseMatrix weighted = domain->stiffness(sigma, c), drift = domain->drift(sigma, u);
    expect_equal(times(domain->stiffness(sigma, one), u), times(own, u), scale);
    expect_equal(times(weighted, one), zero, scale);
    expect_equal(times(transposed(weighted), u), times(weighted, u), scale);
    expect_equal(times(drift, c), times(weighted, u), scale);
    expect_equal(times(transposed(drift), one), zero, scale);
    EXPECT_EQ(drift.column, weighted.column);
    EXPECT_EQ(domain->drift(sigma, zero).column, weighted.column);
    if (!is_bath) {
      const Cell &cell = tissue.cells[d];
      const SparseMatrix mass = domain->mass();
      EXPECT_NEAR(form(one, mass, one), cell.volume, 1e-10 * cell.volume);
      const Vector x = field_on(*domain, [](const Point &p) { return p[0]; });
      EXPECT_NEAR(form(one, mass, x) / cell.volume, cell.centroid[0], 1e-9);
    }
  }
}

/// The errors of ∫ u v, ∫ w ∇v·T∇u and the drift's ∫ w ∇v·T∇u in the unit square or cube, where
/// w = exp(x), u = exp(y) and v = exp(x + y).
inline std::array<double, 3> errors_in_unit_box(const DomainAssembler &domain,
                                                const Conductivity &t) {
  const auto exponential = [&](double a, double b) {
    return field_on(domain, [=](const Point &p) { return std::exp(a * p[0] + b * p[1]); });
  };
  const Vector w = exponential(1, 0), u = exponential(0, 1), v = exponential(1, 1);
  const double once = std::expm1(1.0), twice = std::expm1(2.0) / 2;
  const double energy = (t[1] + t[3]) * twice * twice;
  return {std::abs(form(v, domain.mass(), u) / (once * twice) - 1),
          std::abs(form(v, domain.stiffness(t, w), u) / energy - 1),
          std::abs(form(v, domain.drift(t, u), w) / energy - 1)};
}

/// Ions that start out even, after they have diffused with D = 1 and drifted in ψ for this long:
/// forward Euler with a lumped mass.
inline Vector drifted(const DomainAssembler &domain, const Vector &potential, double time,
                      int steps) {
  constexpr Conductivity unit{1, 1, 1};
  Vector c = field_on(domain, [](const Point &) { return 1.0; });
  const Vector mass = times(domain.mass(), c);
  const SparseMatrix outflow = sum(domain.stiffness(unit, c), domain.drift(unit, potential));
  for (int step = 0; step < steps; ++step) {
    const Vector out = times(outflow, c);
    for (std::size_t i = 0; i < c.size(); ++i)
      c[i] -= mass[i] > 0 ? time / steps * out[i] / mass[i] : 0;
  }
  return c;
}

} // namespace emi::test
