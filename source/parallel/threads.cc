#include <emi/parallel/threads.h>

#include "launcher.h"

#include <emi/base/control_groups.h>
#include <emi/base/text.h>
#include <emi/base/timer.h>
#include <emi/parallel/core_load.h>

#include <fmt/core.h>
#include <omp.h>
#include <sched.h>
#ifdef __SSE2__
#include <pmmintrin.h>
#endif

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdlib>
#include <mutex>
#include <optional>

namespace emi {
namespace {

/// OpenMP's settings belong to the calling thread, and so does the scope that holds them.
thread_local ThreadScope *innermost = nullptr;

/// The cores that the process was given, before any binding.
const std::vector<int> &allowed_cores() {
  static const std::vector<int> cores = [] {
    cpu_set_t set;
    CPU_ZERO(&set);
    sched_getaffinity(0, sizeof set, &set);
    std::vector<int> list;
    for (int core = 0; core < CPU_SETSIZE; ++core)
      if (CPU_ISSET(core, &set))
        list.push_back(core);
    return list;
  }();
  return cores;
}

void keep_this_thread_on(const std::vector<int> &cores) {
  cpu_set_t set;
  CPU_ZERO(&set);
  for (const int core : cores)
    CPU_SET(core, &set);
  sched_setaffinity(0, sizeof set, &set);
}

/// The cores that other programs have lately left free. At first, all are taken to be.
int recently_free_cores() {
  const std::vector<int> &cores = allowed_cores();
  // Each core's clock ticks every 10 ms, and their errors add up as a random walk's steps.
  const double window_seconds = 0.1 * std::sqrt(static_cast<double>(cores.size()));
  static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  static CoreLoad last = read_core_load(cores);
  static Stopwatch since_last;
  static int free = static_cast<int>(cores.size());
  if (since_last.seconds() >= window_seconds) {
    const CoreLoad now = read_core_load(cores);
    free = free_cores(static_cast<int>(cores.size()), last, now);
    last = now;
    since_last = {};
  }
  return free;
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

bool openmp_places_threads() {
  return in_environment("OMP_PROC_BIND") || omp_get_proc_bind() != omp_proc_bind_false;
}

} // namespace

ThreadScope::ThreadScope(int requested) : outer_(innermost) {
  if (requested > CPU_SETSIZE) // OpenMP aborts when it cannot start a thread.
    throw InputError({"--threads"}, fmt::format("the limit is {} threads.", CPU_SETSIZE));
  if (outer_ != nullptr && (requested <= 0 || requested == outer_->threads_)) {
    threads_ = outer_->threads_;
    return;
  }
  host_threads_ = omp_get_max_threads();
  host_levels_ = omp_get_max_active_levels();
  host_is_dynamic_ = omp_get_dynamic();

  threads_ = requested > 0 ? requested : host_threads_;
  if (requested <= 0 && !in_environment("OMP_NUM_THREADS")) {
    static const double quota = container_cores();
    threads_ = static_cast<int>(std::clamp<double>(quota, 1, threads_));
    shares_cores_ = omp_get_proc_bind() == omp_proc_bind_false && !allowed_cores().empty();
  }
  // The host may call from a parallel region of its own, which leaves us the one thread.
  threads_ = omp_in_parallel() ? 1 : std::min(threads_, omp_get_thread_limit());

  omp_set_dynamic(0);
  omp_set_max_active_levels(1);
  enter_team(shares_cores_ ? std::min(threads_, recently_free_cores()) : threads_);
  innermost = this;
}

ThreadScope::~ThreadScope() {
  if (host_modes_.empty())
    return;
  assert(innermost == this);
  innermost = outer_;
  leave_team();
  omp_set_num_threads(host_threads_);
  omp_set_max_active_levels(host_levels_);
  omp_set_dynamic(host_is_dynamic_);
}

void ThreadScope::enter_team(int size) {
  omp_set_num_threads(size);
  host_modes_.resize(size);
#pragma omp parallel
  {
    std::fegetenv(&host_modes_[omp_get_thread_num()]);
    std::fesetenv(FE_DFL_ENV);
    flush_denormals();
  }
}

void ThreadScope::leave_team() {
#pragma omp parallel num_threads(host_modes_.size())
  std::fesetenv(&host_modes_[omp_get_thread_num()]);
}

void ThreadScope::place_team() const {
  if (!binds_)
    return;
  // Spare cores suggest other runs, which would pick the same ones.
  const std::vector<int> &cores = allowed_cores();
  const bool has_all = host_modes_.size() == cores.size();
#pragma omp parallel
  keep_this_thread_on(has_all ? std::vector{cores[omp_get_thread_num()]} : cores);
}

void share_cores() {
  ThreadScope *const scope = innermost;
  if (scope == nullptr || !scope->shares_cores_ || omp_get_level() > 0)
    return;
  const int size = static_cast<int>(scope->host_modes_.size());
  if (omp_get_max_threads() != size || omp_get_max_active_levels() == 0)
    return; // A caller has asked for a number of its own.
  if (const int wanted = std::min(scope->threads_, recently_free_cores()); wanted != size) {
    scope->leave_team();
    scope->enter_team(wanted);
    scope->place_team();
  }
}

int start_threads(int requested) {
  // Never destroyed: at exit, OpenMP may be gone before it.
  static auto &scope = *new std::optional<ThreadScope>;
  const std::size_t cores = allowed_cores().size();
  scope.reset();
  scope.emplace(requested);
  // Threads that are told to sleep suggest other runs too.
  const char *wait_policy = std::getenv("OMP_WAIT_POLICY");
  scope->binds_ = cores > 0 && !is_launched() && !openmp_places_threads() &&
                  (wait_policy == nullptr || folded(wait_policy) != "passive");
  scope->place_team();
  return scope->threads();
}

void unbind_this_thread() {
  keep_this_thread_on(allowed_cores());
}

} // namespace emi
