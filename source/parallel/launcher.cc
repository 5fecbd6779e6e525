#include "launcher.h"

#include <emi/parallel/threads.h>

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

namespace emi {
namespace {

/// Open MPI's and MPICH's launchers, and Slurm's srun, each name the number of processes.
const char *launcher_size() {
  if (!is_in_slurm_shell())
    for (const char *name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"})
      if (const char *size = std::getenv(name))
        return size;
  return nullptr;
}

} // namespace

bool is_in_slurm_shell() {
  // A launcher that is called in that shell passes its variables on. Open MPI's and MPICH's add
  // their own; another srun starts a task that is this process, or that has no terminal.
  if (std::getenv("SLURM_PTY_PORT") == nullptr || std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr ||
      std::getenv("MPI_LOCALNRANKS") != nullptr)
    return false;
  const char *task = std::getenv("SLURM_TASK_PID");
  if (task == nullptr)
    return true;
  std::error_code unknown;
  const auto input = std::filesystem::read_symlink(std::string("/proc/") + task + "/fd/0", unknown);
  return std::atoi(task) != getpid() && (unknown || input.string().starts_with("/dev/pts/"));
}

bool is_launched() {
  return launcher_size() != nullptr;
}

int launched_ranks() {
  const char *size = launcher_size();
  return size != nullptr ? std::max(1, std::atoi(size)) : 1;
}

} // namespace emi
