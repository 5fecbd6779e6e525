#include "test_ranks.h"

namespace emi::test {

const Communicator &test_ranks() {
  return one_process();
}

CycleOfRows test_multigrid() {
  return {};
}

} // namespace emi::test
