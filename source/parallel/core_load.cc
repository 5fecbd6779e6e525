#include <emi/parallel/core_load.h>

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <fstream>

namespace emi {
namespace {

double seconds_of(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

} // namespace

double busy_seconds(const std::vector<int> &cores, bool with_low_priority,
                    const std::filesystem::path &table) {
  std::ifstream lines(table);
  double ticks = 0;
  for (std::string line; std::getline(lines, line) && line.starts_with("cpu");) {
    int core = 0;
    double user = 0, low_priority = 0, system = 0;
    if (!line.starts_with("cpu ") && // The sum over all cores.
        std::sscanf(line.c_str(), "cpu%d %lf %lf %lf", &core, &user, &low_priority, &system) == 4 &&
        std::ranges::count(cores, core) > 0)
      ticks += user + system + (with_low_priority ? low_priority : 0);
  }
  return ticks / static_cast<double>(sysconf(_SC_CLK_TCK));
}

CoreLoad read_core_load(const std::vector<int> &cores) {
  return {.wall = seconds_of(CLOCK_MONOTONIC),
          .own = seconds_of(CLOCK_PROCESS_CPUTIME_ID),
          .busy = busy_seconds(cores, getpriority(PRIO_PROCESS, 0) > 0)};
}

int free_cores(int cores, const CoreLoad &before, const CoreLoad &after) {
  // A rival that shares a core with one of our threads gets half of it. Less is a passing load.
  constexpr double tolerated = 0.4;
  const double others =
      ((after.busy - before.busy) - (after.own - before.own)) / (after.wall - before.wall);
  return static_cast<int>(std::clamp<double>(std::floor(cores - others + tolerated), 1, cores));
}

} // namespace emi
