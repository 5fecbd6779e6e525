#include "method_rows.h"

namespace emi {

FiniteElementMethods finite_element_methods() {
  return {};
}

const Communicator &start_ranks() {
  throw InputError({}, "emi was started as several processes, but this build has only finite "
                       "differences, which use threads and not MPI. Start one process, and give it "
                       "the cores with --threads.");
}

std::unique_ptr<Communicator> host_ranks(int /*fortran_handle*/) {
  throw InputError({}, "this build of emi has no MPI, and so takes no communicator. Build it with "
                       "-DEMI_WITH_DEAL_II=ON.");
}

} // namespace emi
