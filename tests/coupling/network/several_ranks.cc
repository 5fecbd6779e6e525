#include "test_ranks.h"

#include <emi/fe/multigrid_on_ranks.h>
#include <emi/parallel/mpi_ranks.h>

namespace emi::test {

const Communicator &test_ranks() {
  return mpi_ranks();
}

CycleOfRows test_multigrid() {
  return multigrid_on_ranks(mpi_ranks());
}

} // namespace emi::test
