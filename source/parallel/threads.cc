#include <emi/parallel/threads.h>

#include <emi/base/control_groups.h>
#include <emi/base/text.h>

#include <fmt/core.h>
#include <omp.h>
#include <sched.h>
#ifdef __SSE2__
#include <pmmintrin.h>
#endif

#include <algorithm>
#include <cstdlib>

namespace emi {
namespace {

/// The cores that the process was given, before any binding.
const cpu_set_t &allowed_cores() {
  static const cpu_set_t cores = [] {
    cpu_set_t set;
    CPU_ZERO(&set);
    sched_getaffinity(0, sizeof set, &set);
    return set;
  }();
  return cores;
}

void bind_this_thread(int position) {
  for (int core = 0; core < CPU_SETSIZE; ++core)
    if (CPU_ISSET(core, &allowed_cores()) && position-- == 0) {
      cpu_set_t one;
      CPU_ZERO(&one);
      CPU_SET(core, &one);
      sched_setaffinity(0, sizeof one, &one);
    }
}

void flush_denormals() {
#if defined(__SSE2__)
  _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
  _MM_SET_DENORMALS_ZERO_MODE(_MM_DENORMALS_ZERO_ON);
#elif defined(__aarch64__) && !defined(__clang__)
  __builtin_aarch64_set_fpcr(__builtin_aarch64_get_fpcr() | 1U << 24);
#endif
}

bool in_environment(const char *name) {
  return std::getenv(name) != nullptr;
}

/// Open MPI's and MPICH's launchers, and Slurm's srun, each name the number of processes.
const char *launcher_size() {
  for (const char *name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"})
    if (const char *size = std::getenv(name))
      return size;
  return nullptr;
}

} // namespace

int start_threads(int requested) {
  if (requested > CPU_SETSIZE) // OpenMP aborts when it cannot start a thread.
    throw InputError({"--threads"}, fmt::format("the limit is {} threads.", CPU_SETSIZE));
  int threads = requested > 0 ? requested : omp_get_max_threads();
  if (requested <= 0 && !in_environment("OMP_NUM_THREADS"))
    threads = static_cast<int>(std::clamp<double>(container_cores(), 1, threads));
  omp_set_dynamic(0);
  omp_set_num_threads(threads);
  omp_set_max_active_levels(1);

  // Spare cores, or threads that are told to sleep, suggest other runs that would pick the same
  // cores.
  const char *wait_policy = std::getenv("OMP_WAIT_POLICY");
  const bool bind = threads == CPU_COUNT(&allowed_cores()) && launcher_size() == nullptr &&
                    (wait_policy == nullptr || folded(wait_policy) != "passive") &&
                    !in_environment("OMP_PROC_BIND") && omp_get_proc_bind() == omp_proc_bind_false;
#pragma omp parallel
  {
    if (bind)
      bind_this_thread(omp_get_thread_num());
    flush_denormals();
#pragma omp single
    threads = omp_get_num_threads();
  }
  return threads;
}

void unbind_this_thread() {
  sched_setaffinity(0, sizeof(cpu_set_t), &allowed_cores());
}

int launched_ranks() {
  const char *size = launcher_size();
  return size != nullptr ? std::max(1, std::atoi(size)) : 1;
}

} // namespace emi
