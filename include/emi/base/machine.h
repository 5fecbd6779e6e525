#pragma once

#include <emi/base/communicator.h>

#include <string>

namespace emi {

/// Bytes that this process may use: the least of physical memory, its container's limit and its
/// resource limits.
double memory_limit();
/// The same without the resource limits: what the ranks on this machine have between them.
double shared_memory_limit();
double peak_memory();

/// "1.5 GB"
std::string format_bytes(double bytes);

/// Throws an InputError with the estimate if `bytes` will not fit. `what` is the sentence's
/// subject, such as "This lattice".
void require_memory(double bytes, const std::string &what, const Place &place);
/// The same for a rank's share, which must also fit on its machine beside the others. All ranks
/// must call it.
void require_shared_memory(const Communicator &ranks, double bytes, const std::string &what,
                           const Place &place);

/// Sets the number of threads (0: as OpenMP chooses), binds them to cores where that is safe, and
/// makes each flush denormals. Returns the number in use.
int start_threads(int requested);
/// Lets the calling thread run on any core again. A thread or process that is started from a bound
/// thread would otherwise share that thread's one core.
void unbind_this_thread();

/// How many processes an MPI launcher started; 1 without one.
int launched_ranks();

} // namespace emi
