#pragma once

#include <cstddef>
#include <optional>
#include <vector>

/// Small symmetric matrices, of which the lower triangle is kept row by row. V is a number, or one
/// for each lane.
namespace emi::network {

constexpr std::size_t triangle(std::size_t rows) {
  return rows * (rows + 1) / 2;
}

constexpr std::size_t packed(std::size_t i, std::size_t j) {
  return i > j ? triangle(i) + j : triangle(j) + i;
}

/// Turns a positive definite matrix into minus its inverse, by the sweep operator (Goodnight, Am.
/// Stat. 33:149, 1979). `column` is scratch for n entries.
template <typename V>
void sweep(V *a, std::size_t n, V *column) {
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = 0; i < n; ++i)
      column[i] = a[packed(i, k)];
    const V inverse = 1.0 / column[k];
    for (std::size_t i = 0; i < n; ++i) {
      if (i == k)
        continue;
      const V share = column[i] * inverse;
      V *row = a + triangle(i);
      for (std::size_t j = 0; j <= i; ++j)
        row[j] -= share * column[j];
      a[packed(i, k)] = share;
    }
    a[packed(k, k)] = 0.0 - inverse;
  }
}

/// From the resistances of a floating domain's ports, which take currents that sum to zero to
/// potentials but for a constant: the conductance between each two ports, below the diagonal.
/// `share` gets the part of an injected current that leaves by each port if all are grounded.
template <typename V>
void to_conductances(V *a, std::size_t n, V *share) {
  sweep(a, n, share);
  V total = 0.0;
  for (std::size_t i = 0; i < n; ++i) {
    V sum = 0.0;
    for (std::size_t j = 0; j < n; ++j)
      sum -= a[packed(i, j)];
    share[i] = sum;
    total += sum;
  }
  const V inverse = 1.0 / total;
  for (std::size_t i = n; i-- > 0;) {
    share[i] = share[i] * inverse; // Those before it are not yet scaled.
    for (std::size_t j = 0; j < i; ++j)
      a[triangle(i) + j] += share[i] * share[j];
  }
}

/// Positive definite resistances for a stiffness matrix whose null vector is 1 in its first
/// `floating` rows and 0 in the others. Nothing if it has a further null vector.
std::optional<std::vector<double>> resistances_of(std::vector<double> stiffness, std::size_t rows,
                                                  std::size_t floating);

} // namespace emi::network
