#include "dense.h"

#include <algorithm>

namespace emi::network {

std::optional<std::vector<double>> resistances_of(std::vector<double> a, std::size_t rows,
                                                  std::size_t floating) {
  // The constant gets the stiffness of the softest port, so that it swamps none.
  double softest = a[0];
  for (std::size_t i = 1; i < floating; ++i)
    softest = std::min(softest, a[packed(i, i)]);
  if (floating == 1)
    softest = 1e6;
  for (std::size_t k = 0; k < triangle(floating); ++k)
    a[k] += softest / static_cast<double>(floating);
  std::vector<double> diagonal(rows), column(rows);
  for (std::size_t i = 0; i < rows; ++i)
    diagonal[i] = a[packed(i, i)];
  sweep(a.data(), rows, column.data());
  for (double &value : a)
    value = -value;
  constexpr double worst_condition = 1e10;
  for (std::size_t i = 0; i < rows; ++i)
    if (const double growth = a[packed(i, i)] * diagonal[i];
        !(diagonal[i] > 0 && growth > 0.5 && growth < worst_condition))
      return {};
  return a;
}

} // namespace emi::network
