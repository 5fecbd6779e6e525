#pragma once

#include <cstddef>

namespace emi {

/// Totals over a run.
struct Statistics {
  std::size_t steps = 0, rejected_steps = 0;
  std::size_t coupling_iterations = 0, bath_iterations = 0;
  /// Wall time. The rest of the stepping is interface and vector work.
  double membrane_seconds = 0, cell_seconds = 0, bath_seconds = 0;
};

} // namespace emi
