#include "child_run.h"

#include "interruption.h"

#include <emi/base/text.h>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstring>

namespace emi {
namespace {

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

ChildRun spawn(std::vector<std::string> arguments) {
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

} // namespace

ChildRun run_child(const RunOptions &options) {
  std::vector<std::string> arguments{"emi", "run", "--quiet", "--output=" + options.output.string(),
                                     "--threads=" + std::to_string(options.threads)};
  for (const std::string &assignment : options.overrides)
    arguments.push_back("--set=" + assignment);
  arguments.insert(arguments.end(), {"--", options.file});
  ChildRun run = spawn(arguments);
  if (const std::size_t error = run.errors.find("Error: "); error != run.errors.npos)
    run.message = join(split(trim(run.errors.substr(error + std::strlen("Error: "))), '\n'), " ");
  return run;
}

} // namespace emi
