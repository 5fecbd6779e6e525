#pragma once

#include "kernels/block_stepper.h"
#include "symbolic/equations.h"

namespace emi::membrane {

/// A sentence that names the formula at fault, with a space in front; empty if none is found.
std::string explain(const Equations &equations, std::span<const double> parameters,
                    const Mishap &mishap);

} // namespace emi::membrane
