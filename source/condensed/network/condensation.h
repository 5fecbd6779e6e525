#pragma once

#include "decomposition/fine_problem.h"

namespace emi::condensed {

/// The few potentials by which a subdomain is known to the rest of the tissue.
struct Ports {
  /// Each of the first ports is a mean over some rows, with weights that sum to one. Its current is
  /// spread over those rows by the same weights.
  Trace means{.start = {0}};
  /// The others, of which a tile with fixed rows has at least one, give those rows their values.
  /// For each fixed row in turn this has a weight for each such port, and they sum to one.
  std::vector<double> held;
  std::size_t held_count = 0;

  std::size_t size() const { return means.size() + held_count; }
};

struct Condensed {
  std::vector<double> matrix; ///< From the ports' potentials to their currents, by rows.
  std::vector<double> volume; ///< From the potentials to their field's integral.
};

Condensed condense(const FineProblem &problem, const Ports &ports);

/// From the ports' potentials to the fine field: a weight for each port, for each row in turn.
std::vector<double> reconstruction(const FineProblem &problem, const Ports &ports);

} // namespace emi::condensed
