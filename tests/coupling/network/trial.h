#pragma once

#include "block_network.h"

#include <emi/coupling/coupling.h>

namespace emi::test {

/// Steps on a block, with data that move and are rough from one point to the next.
struct Scenario {
  BlockPlan plan;
  double step = 0.02;
  double disc_conductance = 220; ///< mS/cm²
  double disc_capacitance = 0.5;
  double typical_share = 1; ///< Of the true rate.
  bool has_clamp = false, has_electrodes = false, has_fixed_values = false;
  unsigned seed = 1;
};

/// A scenario with each of its choices drawn from the seed.
Scenario random_scenario(unsigned seed);

/// Solves a scenario on the ranks, and holds each step against a factor of the whole matrix.
class Trial {
public:
  Trial(const Scenario &scenario, const CouplingSettings &settings,
        const Communicator &ranks = one_process(), const CycleOfRows &multigrid = {});

  /// Solves step k, which ends at (k + 1) · step, and accepts it or not.
  void solve(int k, bool accept = true);

  /// Of the last step: in the jumps, and in the potentials.
  struct Errors {
    double jump = 0, potential = 0;
  };
  Errors errors() const;

  const Scenario scenario;
  const Tissue whole;
  Tissue tissue;
  Statistics statistics;
  Log log;
  std::unique_ptr<Coupling> coupling;
  std::vector<double> jump;

private:
  /// In the numbering of the whole.
  struct Data {
    std::vector<double> weight, typical, drive, fixed_values;
    std::vector<Source> sources;
  };
  Data data_of(int k) const;
  std::vector<double> exact_potentials() const;

  /// The whole's number for each of the share's points, and its unknowns that are not ghosts.
  std::vector<std::size_t> whole_point_, whole_unknown_;
  Data data_;
};

} // namespace emi::test
