#pragma once

#include "jobs.h"

#include <cassert>
#include <functional>

namespace emi::helpers {

/// For a library that reads `file`: its time is limited to far more than a sound file takes.
Task reading_task(Library library, const std::filesystem::path &file);

/// The helper program of one library, from its first job to the end of this object. It is spawned,
/// not forked, and needs no signal handler: any host may use it, from any thread.
class Helper {
public:
  explicit Helper(Library library) : library_(library) {}
  ~Helper() { stop(); }
  Helper(const Helper &) = delete;
  Helper &operator=(const Helper &) = delete;

  /// The job runs in a silent process that cannot start programs, open sockets or change files. An
  /// InputError is thrown on as it is; the library's other failures become the InputError
  /// "PLACE: FAILURE: cause. ADVICE".
  template <typename Result, typename... Arguments>
  Result run(const Job<Result, Arguments...> &job, const Task &task,
             std::type_identity_t<Arguments>... arguments) {
    assert(job.library == library_);
    Result result;
    exchange(
        std::string(job.name), task, [&](const Channel &out) { (transfer(out, arguments), ...); },
        [&](const Channel &in) { transfer(in, result); });
    return result;
  }

private:
  using Transfer = std::function<void(const Channel &)>;

  void exchange(std::string job, Task task, const Transfer &arguments, const Transfer &result);
  void start(const Place &place);
  /// Returns what it wrote to its standard error.
  std::string stop();

  Library library_;
  int process_ = 0, channel_ = -1, errors_ = -1;
};

/// Starts a helper for one job.
template <typename Job, typename... Arguments>
auto run(const Job &job, const Task &task, Arguments &&...arguments) {
  return Helper(job.library).run(job, task, std::forward<Arguments>(arguments)...);
}

} // namespace emi::helpers
