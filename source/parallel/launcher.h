#pragma once

namespace emi {

/// Whether this process is a command of the shell that `srun --pty` opened. It inherits the
/// variables of a launch, but is started once, and has no other ranks.
bool is_in_slurm_shell();

/// Whether an MPI launcher started this process, be it alone.
bool is_launched();

} // namespace emi
