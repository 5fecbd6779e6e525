#pragma once

#include "recording/measures.h"

#include <emi/output/recorder.h>

namespace emi {

/// All that summary.json tells.
struct Summary {
  const Tissue &tissue;
  const Simulation &simulation;
  const RunDescription &description;
  const RunEnding &ending;
  const Measures &measures;
  const std::vector<Velocity> &velocities;
  const Log &log;

  std::string json() const;
};

} // namespace emi
