#include "isolation.h"

#include <emi/base/text.h>
#include <emi/parallel/threads.h>

#include <fmt/core.h>
#include <omp.h>
#include <seccomp.h>

#include <fcntl.h>
#include <malloc.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cfenv>
#include <csignal>
#include <cstring>
#include <system_error>
#include <thread>

namespace emi {

namespace {

/// The child's end of the pipe, which is all that it keeps open besides /dev/null.
constexpr int child_descriptor = 3;

enum class Outcome : char { done, input_error, failure };

struct PipeClosed {};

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

/// Tells the parent of the exception in flight.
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
    const Pipe pipe(child_descriptor, false);
    transfer(pipe, outcome);
    transfer(pipe, cause);
  } catch (const PipeClosed &) {
  }
  _exit(0);
}

void detach_child(const IsolatedTask &task, int pipe_end) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGSEGV, SIGBUS, SIGFPE, SIGABRT, SIGXCPU})
    if (std::signal(signal, SIG_DFL) == SIG_IGN) // As under nohup.
      std::signal(signal, SIG_IGN);
  dup2(pipe_end, child_descriptor);
  const int null = open("/dev/null", O_RDWR);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    dup2(null, stream);
  closefrom(child_descriptor + 1);

  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  if (const auto seconds = static_cast<rlim_t>(task.cpu_seconds)) {
    const rlimit limit{seconds, seconds + 1};
    setrlimit(RLIMIT_CPU, &limit);
  }
  // The parent's destructors must not run here if the library calls exit().
  std::atexit([] { _exit(0); });
  std::set_terminate(report_exception);
  // Exact geometric predicates need the denormals that the solver's threads flush.
  std::fesetenv(FE_DFL_ENV);
  unbind_this_thread();
  // glibc adapts this to what has been freed so far. 32 MB is where it would end.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
}

[[noreturn]] void run_child(const IsolatedTask &task, const std::function<void()> &work,
                            const std::function<void(const Pipe &)> &exchange) {
  try {
    if (!confine() && task.runs_script)
      throw InputError(task.place, "This system has no seccomp filters, so a script could run "
                                   "shell commands. If you trust it, mesh it with 'gmsh -3', and "
                                   "name the .msh file.");
    work();
    const Pipe pipe(child_descriptor, false);
    Outcome outcome = Outcome::done;
    transfer(pipe, outcome);
    exchange(pipe);
  } catch (...) {
    report_exception();
  }
  _exit(0);
}

/// Works on a new thread: OpenMP would wait for the old one's team, which does not survive a fork.
///
/// Gmsh orders nodes by their addresses, so its mesh is repeatable only on a heap with no past.
/// glibc gives new threads the heaps of the lost ones first, and each thread here holds one back.
void on_fresh_heap(const std::function<void()> &work, int used_heaps) {
  constexpr std::size_t least_new_heap = 128 << 10;
  std::thread([&] {
    const std::size_t before = mallinfo2().arena;
    void *volatile first = std::malloc(1);
    std::free(first);
    if (used_heaps == 0 || mallinfo2().arena >= before + least_new_heap)
      work();
    else
      on_fresh_heap(work, used_heaps - 1);
  }).join();
}

class Child {
public:
  Child(const IsolatedTask &task, const std::function<void()> &work,
        const std::function<void(const Pipe &)> &exchange) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
      throw std::system_error(errno, std::generic_category(), "Cannot make a pipe");
    id_ = fork();
    if (id_ == 0) {
      detach_child(task, ends[1]);
      constexpr int other_threads = 8; // Than OpenMP's, such as those of MPI; an upper bound.
      on_fresh_heap([&] { run_child(task, work, exchange); },
                    omp_get_max_threads() + other_threads);
    }
    const int cause = errno;
    close(ends[1]);
    descriptor_ = ends[0];
    if (id_ < 0) {
      close(descriptor_);
      throw std::system_error(cause, std::generic_category(), "Cannot start a process");
    }
  }
  ~Child() { wait(); }
  Child(const Child &) = delete;
  Child &operator=(const Child &) = delete;

  Pipe pipe() const { return {descriptor_, true}; }

  /// Returns the signal that ended it, or 0.
  int wait() {
    int status = 0;
    if (id_ > 0) {
      close(descriptor_);
      while (waitpid(id_, &status, 0) < 0 && errno == EINTR) {
      }
      id_ = 0;
    }
    return WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  }

private:
  pid_t id_ = 0;
  int descriptor_ = -1;
};

std::string cause_of_death(int signal) {
  switch (signal) {
  case 0:
    return "it was told to exit, or gave up";
  case SIGSYS:
    return "it was told to run a shell command or another program, which is not allowed";
  case SIGXCPU:
    return "it did not finish";
  case SIGKILL:
    return "it was killed, probably for lack of memory";
  case SIGINT:
  case SIGTERM:
  case SIGHUP:
    std::signal(signal, SIG_DFL);
    std::raise(signal);
    return "it was interrupted";
  default:
    return "it crashed";
  }
}

} // namespace

void Pipe::transfer_bytes(void *data, std::size_t size) const {
  for (auto *bytes = static_cast<char *>(data); size > 0;) {
    const ssize_t moved = reads_ ? read(descriptor_, bytes, size) : write(descriptor_, bytes, size);
    if (moved < 0 && errno == EINTR)
      continue;
    if (moved <= 0)
      throw PipeClosed();
    bytes += moved;
    size -= moved;
  }
}

void transfer(const Pipe &pipe, NamedField &field) {
  transfer(pipe, field.name);
  transfer(pipe, field.values);
}

void transfer(const Pipe &pipe, ElementBlock &block) {
  transfer(pipe, block.shape);
  transfer(pipe, block.nodes_per_element);
  transfer(pipe, block.nodes);
  transfer(pipe, block.arrays);
}

void transfer(const Pipe &pipe, RawMesh &mesh) {
  transfer(pipe, mesh.nodes);
  transfer(pipe, mesh.blocks);
  transfer(pipe, mesh.node_fields);
  transfer(pipe, mesh.notes);
  transfer(pipe, mesh.float_arrays);
}

IsolatedTask reading_task(const std::string &library, const std::filesystem::path &file) {
  return {{file.string()},
          library + " could not read the file",
          "It may be truncated or damaged: copy or export it again.",
          20 + 1e-5 * static_cast<double>(std::filesystem::file_size(file))};
}

void run_isolated(const IsolatedTask &task, const std::function<void()> &work,
                  const std::function<void(const Pipe &)> &exchange) {
  Child child(task, work, exchange);
  Outcome outcome = Outcome::failure;
  std::string cause;
  try {
    transfer(child.pipe(), outcome);
    if (outcome == Outcome::done)
      return exchange(child.pipe());
    transfer(child.pipe(), cause);
  } catch (const PipeClosed &) {
    outcome = Outcome::failure;
    cause = cause_of_death(child.wait());
  }
  if (outcome == Outcome::input_error)
    throw InputError({}, cause);
  cause.erase(cause.find_last_not_of(". !\n") + 1);
  throw InputError(task.place, fmt::format("{}: {}. {}", task.failure, cause, task.advice));
}

} // namespace emi
