#pragma once

#include <emi/parallel/communicator.h>

#include <memory>

// These exist only in a build with deal.II.
namespace emi {

/// For the program alone: the processes that the launcher started. The first call starts MPI, which
/// then runs until all of them have reached the program's end.
const Communicator &mpi_ranks();

/// The ranks of a host's communicator, which is given as MPI_Comm_c2f() names it. All of them must
/// call this. The result works on duplicates, so the host may use or free its own, and it never
/// starts, aborts or finalises MPI.
/// Throws an InputError if MPI is not running, or if the handle names no intracommunicator.
std::unique_ptr<Communicator> duplicate_communicator(int fortran_handle);

} // namespace emi
