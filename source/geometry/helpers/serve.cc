// A helper is a small server. For each request it forks a worker, which it may do safely since it
// has one thread and no past. So every job starts afresh, and the helper outlives a worker that
// crashes, to tell the host how it ended.

#include "serve.h"

#include "lookups.h"

#include <fmt/core.h>
#include <seccomp.h>

#include <fcntl.h>
#include <malloc.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace emi::helpers {

namespace {

/// The worker's end of the channel, which is all that it keeps open besides /dev/null.
constexpr int worker_descriptor = 3;
/// The exit status of a worker that has replied: one that no library ends with.
constexpr int has_replied = 86;

/// Returns whether the kernel took the rules.
bool confine() {
  const std::unique_ptr<void, void (*)(void *)> filter(seccomp_init(SCMP_ACT_ALLOW),
                                                       seccomp_release);
  bool is_sound = filter != nullptr;
  const auto add = [&](std::uint32_t action, const char *name,
                       std::initializer_list<scmp_arg_cmp> conditions = {}) {
    is_sound =
        is_sound && seccomp_rule_add_array(filter.get(), action, seccomp_syscall_resolve_name(name),
                                           conditions.size(), conditions.begin()) == 0;
  };
  for (const char *name : {"execve", "execveat", "fork", "vfork"})
    add(SCMP_ACT_KILL_PROCESS, name);
  add(SCMP_ACT_KILL_PROCESS, "clone", {{0, SCMP_CMP_MASKED_EQ, CLONE_THREAD, 0}});
  // A filter cannot see the flags of these; the C library falls back on calls whose flags it can.
  for (const char *name : {"clone3", "openat2", "io_uring_setup"})
    add(SCMP_ACT_ERRNO(ENOSYS), name);
  for (const char *name : {"socket", "creat", "truncate", "unlink", "unlinkat", "rename",
                           "renameat", "renameat2", "mkdir", "mkdirat", "rmdir", "link", "linkat",
                           "symlink", "symlinkat", "chmod", "fchmodat", "kill", "ptrace"})
    add(SCMP_ACT_ERRNO(EACCES), name);
  for (const scmp_datum_t flag : {O_WRONLY, O_RDWR, O_CREAT, O_TRUNC}) {
    add(SCMP_ACT_ERRNO(EACCES), "open", {{1, SCMP_CMP_MASKED_EQ, flag, flag}});
    add(SCMP_ACT_ERRNO(EACCES), "openat", {{2, SCMP_CMP_MASKED_EQ, flag, flag}});
  }
  return is_sound && seccomp_load(filter.get()) == 0;
}

/// Tells the host of the exception in flight.
[[noreturn]] void report_exception() {
  Outcome outcome = Outcome::failure;
  std::string cause = "it gave no reason";
  try {
    if (const std::exception_ptr exception = std::current_exception())
      std::rethrow_exception(exception);
  } catch (const InputError &error) {
    outcome = Outcome::input_error;
    cause = error.what();
  } catch (const std::bad_alloc &) {
    cause = "it ran out of memory";
  } catch (const std::exception &error) {
    cause = error.what();
  } catch (const std::string &text) {
    cause = text;
  } catch (...) {
  }
  try {
    transfer({worker_descriptor, Channel::out}, outcome);
    transfer({worker_descriptor, Channel::out}, cause);
  } catch (const ChannelClosed &) {
  }
  _exit(has_replied);
}

void detach_worker() {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(STDIN_FILENO, worker_descriptor);
  // The standard output is /dev/null.
  dup2(STDOUT_FILENO, STDIN_FILENO);
  dup2(STDOUT_FILENO, STDERR_FILENO);
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  std::set_terminate(report_exception);
  // glibc adapts this to what has been freed so far. 32 MB is where it would end.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
}

[[noreturn]] void work_on_request(std::initializer_list<Service> services) {
  detach_worker();
  try {
    std::string job;
    Task task;
    transfer({worker_descriptor, Channel::in}, job);
    transfer({worker_descriptor, Channel::in}, task);
    if (const auto seconds = static_cast<rlim_t>(task.cpu_seconds)) {
      const rlimit limit{seconds, seconds + 1};
      setrlimit(RLIMIT_CPU, &limit);
    }
    const auto *service = std::ranges::find(services, job, &Service::name);
    if (service == services.end())
      throw std::runtime_error("its helper program is of another version of emi");
    service->answer(task, worker_descriptor);
  } catch (...) {
    report_exception();
  }
  _exit(has_replied);
}

/// Undoes what the host has passed on. Signals that it ignores otherwise, as under nohup, stay so.
void leave_host() {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  closefrom(STDERR_FILENO + 1);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  for (const int signal : {SIGCHLD, SIGXCPU})
    std::signal(signal, SIG_DFL);
}

} // namespace

void touch_heap() {
  void *volatile smallest = std::malloc(1);
  std::free(smallest);
}

void report_stage(const StageText &text) {
  // In one piece, since a script may ask for several threads.
  std::array<char, 1 + sizeof text> message{static_cast<char>(Outcome::stage)};
  std::ranges::copy(text, message.begin() + 1);
  send(worker_descriptor, message.data(), message.size(), MSG_NOSIGNAL);
}

// Gmsh orders nodes by their addresses, so its mesh is repeatable only on a heap with no past.
// glibc gives a new thread such a heap. A checkpoint fits only the mesh that it was made on, so
// even one allocation more or less on this thread matters: tests/compatibility tells.
void run_confined(const Task &task, const std::function<void()> &work) {
  std::thread([&] {
    touch_heap();
    try {
      if (!confine() && task.runs_script)
        throw InputError(task.place, "This system has no seccomp filters, so a script could run "
                                     "shell commands. If you trust it, mesh it with 'gmsh -3', and "
                                     "name the .msh file.");
      start_noting();
      work();
      Lookups lookups = noted_lookups();
      transfer({worker_descriptor, Channel::out}, lookups);
    } catch (...) {
      report_exception();
    }
  }).join();
}

int serve(std::initializer_list<Service> services) {
  leave_host();
  char first = 0;
  ssize_t waiting = 0;
  while ((waiting = recv(STDIN_FILENO, &first, 1, MSG_PEEK)) > 0) {
    const pid_t worker = fork();
    if (worker == 0)
      work_on_request(services);
    int status = 0;
    if (worker < 0 || waitpid(worker, &status, 0) < 0) {
      std::perror("cannot start a process");
      return 1;
    }
    if (!WIFEXITED(status) || WEXITSTATUS(status) != has_replied) {
      fmt::print(stderr, "{}{}\n", death_notice, WIFSIGNALED(status) ? WTERMSIG(status) : 0);
      return 1;
    }
  }
  if (waiting < 0 && errno == ENOTSOCK) {
    fmt::print(stderr, "This program works for emi, which starts it when it needs it.\n");
    return 2;
  }
  _exit(0); // The host waits, and the libraries have nothing to tidy.
}

} // namespace emi::helpers
