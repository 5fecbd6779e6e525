#pragma once

namespace emi {

/// Started, and not yet finalised.
bool is_mpi_running();

/// Starts MPI within this process, unless that is running. It then ends with the process.
/// Throws an InputError where only the host may start it, or has ended it.
void start_mpi();

} // namespace emi
