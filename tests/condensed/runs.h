#pragma once

#include "support/support.h"

#include <emi/simulator.h>

#include <algorithm>
#include <cmath>
#include <sstream>

namespace emi::test {

using Keys = Simulator::Keys;

inline Keys operator+(Keys a, const Keys &b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

inline Keys condensed(double tolerance = 0) {
  Keys keys{{"Method", "condensed"}};
  if (tolerance > 0)
    keys.emplace_back("Condensed/Tolerance", (std::ostringstream() << tolerance).str());
  return keys;
}

/// Short cells on a coarse grid, with a membrane that is cheap to step.
inline Keys small_cells(const std::string &cells) {
  return {{"Geometry/Lattice/Cells", cells},
          {"Geometry/Lattice/Body", "40, 12, 12"},
          {"Geometry/Lattice/Connector width", "4"},
          {"Geometry/Lattice/Margin", "8, 8, 4"},
          {"Geometry/Lattice/Spacing", "4"},
          {"Membrane/Model", "hodgkin_huxley"},
          {"Time/Step", "0.02"},
          {"Time/End", "2"}};
}

inline Keys stimulus(const std::string &where = "x < 50") {
  return {{"Stimulus left/Where", where}, {"Stimulus left/Current density", "300"}};
}

inline Simulator made(const Keys &keys, const std::filesystem::path &file = {}) {
  return Simulator(Simulator::Input{.file = file, .keys = keys});
}

inline Simulator finished(const Keys &keys, const std::filesystem::path &file = {}) {
  Simulator simulator = made(keys, file);
  simulator.advance(simulator.end_time());
  return simulator;
}

/// Infinite if only one of a pair is a NaN.
inline double largest_difference(const std::vector<double> &a, const std::vector<double> &b) {
  double largest = a.size() == b.size() ? 0 : INFINITY;
  for (std::size_t k = 0; k < std::min(a.size(), b.size()); ++k)
    if (!std::isnan(a[k]) || !std::isnan(b[k]))
      largest = std::isnan(a[k] - b[k]) ? INFINITY : std::max(largest, std::abs(a[k] - b[k]));
  return largest;
}

inline double column_error(const Simulator &run, const Simulator &full, const std::string &name) {
  return largest_difference(run.table("cells")[name], full.table("cells")[name]);
}

/// Of the worst probe, as a share of its range. The rows must be at the same times.
inline double probe_error(const Simulator &run, const Simulator &full) {
  const Simulator::Table ours = run.table("probes"), theirs = full.table("probes");
  double worst = 0;
  for (const std::string &name : theirs.names) {
    const auto [low, high] = std::ranges::minmax(theirs[name]);
    worst = std::max(worst, largest_difference(ours[name], theirs[name]) / (high - low));
  }
  return worst;
}

inline std::size_t fired(const Simulator &run) {
  return std::ranges::count_if(run.table("cells")["activation"],
                               [](double time) { return !std::isnan(time); });
}

/// What the method promises at its default tolerance.
inline void expect_as_full_model(const Simulator &run, const Simulator &full) {
  EXPECT_LT(column_error(run, full, "activation"), 0.025);
  EXPECT_LT(column_error(run, full, "peak"), 1);
  EXPECT_LT(probe_error(run, full), 0.05);
}

} // namespace emi::test
