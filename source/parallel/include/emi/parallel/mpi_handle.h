#pragma once

#include <emi/parallel/mpi_ranks.h>

#include <mpi.h>

namespace emi {

/// For a library that communicates by itself: these ranks, or MPI_COMM_SELF for a single process.
/// Starts MPI if need be.
MPI_Comm mpi_handle(const Communicator &ranks);

} // namespace emi
