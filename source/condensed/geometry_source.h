#pragma once

#include "model.h"

#include <emi/condensed/problem.h>

namespace emi::condensed {

/// Cuts up the problem's geometry, by the way that builds the least of it. Every rank gets the
/// same.
std::shared_ptr<Model> model_of_geometry(const Communicator &ranks, const CondensedProblem &problem,
                                         Log &log);

} // namespace emi::condensed
