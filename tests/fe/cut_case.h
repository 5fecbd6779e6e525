#pragma once

#include <emi/base/point_algebra.h>
#include <emi/fe/cut_elements.h>
#include <emi/fe/finite_elements.h>
#include <emi/stepping/simulation.h>

#include <fmt/core.h>

namespace emi::test {

using Settings = std::vector<std::string>;
using emi::operator+; // The next would hide it.

inline Settings operator+(Settings first, const Settings &second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// A square or a cube, with a cell for each expression.
inline Settings level_set(int dimension, double low, double high, double spacing,
                          const Settings &cells) {
  const std::string section = "Geometry/Level set/";
  const auto corner = [&](double x) {
    return dimension == 2 ? fmt::format("{0}, {0}", x) : fmt::format("{0}, {0}, {0}", x);
  };
  Settings settings{section + "Lower corner=" + corner(low),
                    section + "Upper corner=" + corner(high),
                    fmt::format("{}Spacing={}", section, spacing)};
  for (std::size_t k = 0; k < cells.size(); ++k)
    settings.push_back(fmt::format("{}Cell {}/Expression={}", section, k + 1, cells[k]));
  return settings;
}

/// Level sets discretised with the settings of a .prm file.
struct CutCase {
  explicit CutCase(const Settings &settings)
      : schema(keys()), parameters(Parameters::from_text(schema, "", settings)),
        tissue(discretise_cut_elements(build_level_sets(parameters.root(), log),
                                       read_medium(parameters.root(), false), parameters.root(),
                                       log)) {}

  static Schema keys() {
    Schema root;
    for (const auto declare :
         {declare_geometry, declare_medium, declare_simulation, declare_finite_elements})
      declare(root);
    return root;
  }

  Schema schema;
  Parameters parameters;
  Log log;
  Tissue tissue;
};

} // namespace emi::test
