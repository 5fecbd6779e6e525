#pragma once

#include "description.h"

namespace emi::membrane {

/// The size in mV, or in ms, of a unit as .ode files write it; 0 if it is of another kind.
double millivolts_in(std::string_view unit);
double milliseconds_in(std::string_view unit);

/// What the dimensions of a model's equations say of its unit of time: for each unit, the symbols
/// whose formula or rate balances only if time has that unit.
struct TimeEvidence {
  std::vector<std::size_t> milliseconds, seconds;
};
TimeEvidence weigh_time_units(const Description &model);

} // namespace emi::membrane
