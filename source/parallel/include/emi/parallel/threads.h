#pragma once

#include <cfenv>
#include <vector>

namespace emi {

/// While it lives, the calling thread and its OpenMP team compute as the simulator expects: on the
/// given number of threads, rounding to nearest, without traps and with denormals flushed. Then all
/// is as it was. It costs two empty parallel regions, and nothing inside a scope of the same size.
class ThreadScope {
public:
  /// With 0, as an enclosing scope; or else as OMP_NUM_THREADS says; or else on all the cores that
  /// the process may use, less those that other programs keep busy: see share_cores().
  explicit ThreadScope(int requested = 0);
  ~ThreadScope();
  ThreadScope(const ThreadScope &) = delete;
  ThreadScope &operator=(const ThreadScope &) = delete;

  /// The most that it uses.
  int threads() const { return threads_; }

private:
  friend int start_threads(int requested);
  friend void share_cores();

  void enter_team(int size);
  void leave_team();
  void place_team() const;

  ThreadScope *outer_;
  int threads_ = 1;
  bool shares_cores_ = false, binds_ = false;
  int host_threads_ = 1, host_levels_ = 1, host_is_dynamic_ = 0;
  std::vector<std::fenv_t> host_modes_; ///< Of each thread in the team.
};

/// Fits the team to the cores that other programs leave free, if its scope was given no number.
/// A team that is larger waits at each barrier for a thread that has no core. Results are the same
/// on any number of threads. It is cheap enough for every step, and for_tasks() calls it, so
/// omp_get_max_threads() may change across either.
void share_cores();

/// For a program's main thread: opens a scope for the rest of the process, whose threads are bound
/// to cores while they have all of them. Returns the most threads that it uses.
int start_threads(int requested);
/// Lets the calling thread run on any core again. A thread or process that is started from a bound
/// thread would otherwise share that thread's one core.
void unbind_this_thread();

/// How many processes an MPI launcher started; 1 without one.
int launched_ranks();

} // namespace emi
