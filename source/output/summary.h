#pragma once

#include "recording/probes.h"

#include <emi/output/results.h>

namespace emi {

struct Velocity {
  std::string name;
  double value; ///< cm/s, or a NaN.
};

/// All that summary.json tells.
struct Summary {
  const Tissue &tissue;
  const Simulation &simulation;
  const RunDescription &description;
  const RunEnding &ending;
  const std::vector<Probe> &probes;
  const std::vector<Velocity> &velocities;
  const Log &log;

  std::string json() const;
};

} // namespace emi
