#pragma once

namespace emi {

/// Sets the number of threads (0: as OpenMP chooses), binds them to cores where that is safe, and
/// makes each flush denormals. Returns the number in use.
int start_threads(int requested);
/// Lets the calling thread run on any core again. A thread or process that is started from a bound
/// thread would otherwise share that thread's one core.
void unbind_this_thread();

/// How many processes an MPI launcher started; 1 without one.
int launched_ranks();

} // namespace emi
