#pragma once

namespace emi {

/// From now on SIGINT, SIGTERM, SIGHUP and SIGXCPU ask the program to stop, and do not end it. A
/// signal that comes over a second after the first ends it at once.
/// mpirun kills its ranks soon after those, so with `in_mpirun` SIGUSR1, which it passes on, counts
/// too.
void catch_interruptions(bool in_mpirun = false);

/// The signal that asked the program to stop, or 0.
int interruption();

} // namespace emi
