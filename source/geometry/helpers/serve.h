#pragma once

#include "jobs.h"

#include <functional>
#include <initializer_list>

namespace emi::helpers {

/// Runs the work on a fresh heap, under the task's limits.
void run_confined(const Task &task, const std::function<void()> &work);

/// Takes a block of the smallest size and gives it back, as release 0.1.0 did at each place that
/// calls this. Without it Gmsh makes other meshes, which that release's checkpoints do not fit.
void touch_heap();

/// Tells the host what the job is at. It leaves the heap alone.
void report_stage(const StageText &text);

/// What a helper does for one job. `work` takes the job's arguments and runs confined. If it
/// returns a function in place of the result, only that function does, and `work` prepares it.
struct Service {
  template <typename Result, typename... Arguments, typename Work>
  Service(const Job<Result, Arguments...> &job, Work work)
      : name(job.name), answer([work](const Task &task, int descriptor) {
          std::tuple<Arguments...> arguments;
          transfer({descriptor, Channel::in}, arguments);
          std::function<Result()> confined;
          if constexpr (std::is_same_v<decltype(std::apply(work, arguments)), Result>)
            confined = [&] { return std::apply(work, arguments); };
          else
            confined = std::apply(work, arguments);
          run_confined(task, [&] {
            Result result = confined();
            Outcome outcome = Outcome::done;
            transfer({descriptor, Channel::out}, outcome);
            transfer({descriptor, Channel::out}, result);
          });
        }) {}

  std::string_view name;
  std::function<void(const Task &, int descriptor)> answer;
};

/// A helper's main(): answers the requests on its standard input, each in a child process.
int serve(std::initializer_list<Service> services);

} // namespace emi::helpers
