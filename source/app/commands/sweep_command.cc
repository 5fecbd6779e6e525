#include "case.h"
#include "interruption.h"
#include "progress.h"
#include "sweep_points.h"

#include <emi/base/text.h>
#include <emi/output/text_file.h>

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <fstream>
#include <set>

namespace emi {
namespace {
namespace fs = std::filesystem;

struct Exit {
  int status = 0;
  std::string errors;
};

/// Reads until the child closes the pipe, and passes an interruption on to it.
std::string collect_errors(int pipe_end, pid_t child) {
  constexpr int patience_ms = 100;
  std::string errors;
  std::array<char, 4096> block{};
  for (bool passed_on = false;;) {
    if (interruption() != 0 && !passed_on)
      passed_on = kill(child, interruption()) == 0;
    if (pollfd waiting{pipe_end, POLLIN, 0}; poll(&waiting, 1, patience_ms) <= 0)
      continue;
    const ssize_t count = read(pipe_end, block.data(), block.size());
    if (count <= 0)
      return errors;
    errors.append(block.data(), count);
  }
}

/// Runs this program again, so that not even a crash or the kernel's lack of memory ends the sweep.
Exit run_child(std::vector<std::string> arguments) {
  std::vector<char *> pointers;
  for (std::string &argument : arguments)
    pointers.push_back(argument.data());
  pointers.push_back(nullptr);
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot start a run");
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
  pid_t child = 0;
  const int error =
      posix_spawn(&child, "/proc/self/exe", &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  const std::string errors = error == 0 ? collect_errors(ends[0], child) : "";
  close(ends[0]);
  if (error != 0)
    throw std::system_error(error, std::generic_category(), "cannot start a run");
  int status = 0;
  waitpid(child, &status, 0);
  if (WIFSIGNALED(status))
    return {1,
            errors + "Error: the run was ended by a signal: " + strsignal(WTERMSIG(status)) + "\n"};
  return {WEXITSTATUS(status), errors};
}

/// Returns the run's exit status.
int run_point(SweepPoint &point, const SweepOptions &options) {
  std::vector<std::string> arguments{"emi", "run", "--quiet", "--output=" + point.folder.string(),
                                     "--threads=" + std::to_string(options.threads)};
  for (const std::string &assignment : point.overrides)
    arguments.push_back("--set=" + assignment);
  arguments.insert(arguments.end(), {"--", options.file});
  const Exit exit = run_child(arguments);
  std::fputs(exit.errors.c_str(), stderr);
  point.status = exit.status == 0 ? "done" : interruption() != 0 ? "interrupted" : "failed";
  if (const std::size_t error = exit.errors.find("Error: "); error != exit.errors.npos)
    point.message =
        join(split(trim(exit.errors.substr(error + std::strlen("Error: "))), '\n'), " ");
  return exit.status;
}

void gather(SweepPoint &point) try {
  point.measures = measure_run(point.folder);
  point.status = "done";
} catch (const std::exception &error) {
  point.status = "failed";
  point.message = error.what();
}

/// Keeps an existing table unless each of its rows is a point of this sweep.
void move_other_table_aside(const fs::path &table, const Sweep &sweep) {
  std::set<std::string> folders{"folder"}; // The header names that column.
  for (const SweepPoint &point : sweep.points)
    folders.insert(point.folder.filename());
  const auto is_known = [&](const std::string &field) { return folders.contains(field); };
  std::ifstream rows(table);
  for (std::string row; std::getline(rows, row);)
    if (std::ranges::none_of(split(row, ','), is_known)) {
      fs::path aside = table;
      for (int k = 1; fs::exists(aside); ++k)
        aside.replace_filename(fmt::format("sweep-previous-{}.csv", k));
      return fs::rename(table, aside);
    }
}

std::string describe(const Sweep &sweep, const SweepPoint &point) {
  std::vector<std::string> settings;
  for (std::size_t k = 0; k < sweep.keys.size(); ++k)
    settings.push_back(sweep.keys[k] + " = " + point.values[k]);
  return fmt::format("Point {} of {} ({})", &point - sweep.points.data() + 1, sweep.points.size(),
                     join(settings, "; "));
}

} // namespace

int sweep_command(const SweepOptions &options) {
  require_one_process();
  Log log;
  print_log(log, options.quiet);
  Sweep sweep = plan_sweep(options);
  std::error_code error;
  if (fs::create_directories(sweep.directory, error); error)
    throw InputError({}, fmt::format("cannot use '{}' as the sweep's folder: {}.",
                                     sweep.directory.string(), error.message()));
  const fs::path table = sweep.directory / "sweep.csv";
  move_other_table_aside(table, sweep);
  for (SweepPoint &point : sweep.points)
    if (holds_finished_run(point.folder))
      gather(point);
  write_atomically(table, sweep_table(sweep));

  catch_interruptions();
  int status = 0;
  for (SweepPoint &point : sweep.points) {
    if (point.status == "done") {
      log.info(describe(sweep, point) + ": done earlier");
    } else if (interruption() == 0) {
      const Stopwatch watch;
      const int point_status = run_point(point, options);
      if (point_status == 0)
        gather(point);
      if (status == 0 && point.status != "done")
        status = std::max(point_status, 1);
      write_atomically(table, sweep_table(sweep));
      log.info(describe(sweep, point) + ": " + point.status + " after " +
               format_duration(watch.seconds()));
    }
  }
  if (const auto failed = std::ranges::count(sweep.points, "failed", &SweepPoint::status))
    log.warn(fmt::format("{} of {} points failed; the table gives the causes.", failed,
                         sweep.points.size()));
  log.info("The table is " + table.string());
  return interruption() != 0 ? 128 + interruption() : status;
}

} // namespace emi
