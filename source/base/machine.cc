#include <emi/base/machine.h>

#include "control_groups.h"

#include <emi/base/text.h>

#include <fmt/core.h>
#include <omp.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>
#ifdef __SSE2__
#include <pmmintrin.h>
#endif

#include <algorithm>
#include <cstdlib>
#include <fstream>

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

double shared_memory_limit() {
  return std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE),
                  container_memory());
}

double memory_limit() {
  double bytes = shared_memory_limit();
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA})
    if (rlimit limit{}; getrlimit(resource, &limit) == 0)
      bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  return bytes;
}

double peak_memory() {
  // getrusage() would also count the process that started this one.
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;)
    if (word == "VmHWM:")
      status >> kibibytes;
  return 1024 * kibibytes;
}

std::string format_bytes(double bytes) {
  constexpr const char *units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t k = 0;
  for (; bytes >= 999.5 && k + 1 < std::size(units); ++k)
    bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[k]);
}

void require_memory(double bytes, const std::string &what, const Place &place) {
  const double limit = memory_limit();
  if (!(bytes <= limit))
    throw InputError(place, fmt::format("{} needs about {} of memory, and {} is available. Make it "
                                        "smaller or coarser, or use a larger machine.",
                                        what, format_bytes(bytes), format_bytes(limit)));
}

void require_shared_memory(const Communicator &ranks, double bytes, const std::string &what,
                           const Place &place) {
  if (ranks.size() == 1)
    return require_memory(bytes, what, place);
  const double together = ranks.sum_on_machine(bytes), neighbours = ranks.sum_on_machine(1);
  if (!(together <= shared_memory_limit()))
    throw InputError(
        place, fmt::format("{} needs about {} of memory for the {:.0f} of its {} ranks that are on "
                           "one machine, and {} is available there. Make it smaller or coarser, or "
                           "use more machines.",
                           what, format_bytes(together), neighbours, ranks.size(),
                           format_bytes(shared_memory_limit())));
  require_memory(
      bytes,
      fmt::format("{}{} on each of {} ranks,", what, what.ends_with(',') ? "" : ",", ranks.size()),
      place);
}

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
