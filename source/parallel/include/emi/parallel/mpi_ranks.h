#pragma once

#include <emi/parallel/communicator.h>

// These exist only in a build with deal.II.
namespace emi {

/// The processes that the launcher started. The first call starts MPI, which then runs until all of
/// them have reached the program's end.
const Communicator &mpi_ranks();

/// Starts MPI within this process, unless that is running.
void start_mpi();

} // namespace emi
