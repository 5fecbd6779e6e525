#include "method_rows.h"

#include <emi/parallel/mpi_ranks.h>

namespace emi {

const Communicator &start_ranks() {
  return mpi_ranks();
}

std::unique_ptr<Communicator> host_ranks(int fortran_handle) {
  return duplicate_communicator(fortran_handle);
}

} // namespace emi
