#pragma once

#include <emi/linear/halo_multigrid.h>

namespace emi::test {

/// The same tests make two programs, which differ in these.
const Communicator &test_ranks();
CycleOfRows test_multigrid();

} // namespace emi::test
