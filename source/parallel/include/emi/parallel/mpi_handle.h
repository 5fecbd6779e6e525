#pragma once

#include <emi/parallel/communicator.h>

#include <mpi.h>

namespace emi {

/// Runs a library that communicates by itself, as Communicator::in_library() does. It gets a
/// communicator of these ranks, which lasts as long as they do. A single process gets
/// MPI_COMM_SELF, and starts MPI within itself unless that is running.
///
/// Trilinos and p4est have global state, so the threads of a process take turns here.
void with_mpi(const Communicator &ranks, const std::function<void(MPI_Comm)> &action);

/// Takes its turn as above, for what involves no other rank, such as freeing the library's objects.
void in_turn(const std::function<void()> &action);

} // namespace emi
