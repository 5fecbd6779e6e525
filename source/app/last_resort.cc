#include "last_resort.h"

#include <emi/base/machine.h>
#include <emi/output/run_status.h>

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <new>

namespace emi {
namespace {

// Handlers can reach nothing but globals.
std::atomic<const char *> summary_in_use = nullptr;
std::atomic<pid_t> program = 0; ///< Until main() returns. Child processes inherit the handlers.
struct sigaction earlier_actions[NSIG];
std::terminate_handler earlier_terminate = nullptr;
char memory_message[300];

void print(const char *text) {
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, text, std::strlen(text));
}

void mark_run() {
  if (const char *file = summary_in_use; file != nullptr && getpid() == program)
    mark_as_failed(file);
}

/// Describes the tighter of the limits on mapped memory, and returns whether there is one. This may
/// run before any constructor has.
bool describe_resource_limit() {
  rlimit space{}, data{};
  getrlimit(RLIMIT_AS, &space);
  getrlimit(RLIMIT_DATA, &data);
  const bool is_data = data.rlim_cur < space.rlim_cur;
  const rlim_t bytes = is_data ? data.rlim_cur : space.rlim_cur;
  if (bytes != RLIM_INFINITY)
    std::snprintf(memory_message, sizeof memory_message,
                  "out of memory; this process may use %.0f MB, by 'ulimit -%c', which also counts "
                  "what libraries and threads only reserve. Raise that limit, use fewer threads "
                  "with OMP_NUM_THREADS, or make the problem smaller or coarser.",
                  static_cast<double>(bytes) / 1e6, is_data ? 'd' : 'v');
  return bytes != RLIM_INFINITY;
}

[[noreturn]] void end_without_memory() {
  static std::atomic_flag is_ending;
  while (is_ending.test_and_set()) // Threads run out together.
    pause();
  mark_run();
  print("Error: ");
  print(out_of_memory_message());
  print("\n");
  _exit(1);
}

bool has_resource_limit = false;

void explain_sudden_end() {
  mark_run();
  if (has_resource_limit && getpid() == program) {
    print("Error: emi was ended from within, and is probably ");
    print(memory_message);
    print("\n");
  }
}

/// Leaves the signal to whoever had it before: a debugger's tool, or the default.
void on_crash(int signal, siginfo_t *info, void * /*context*/) {
  explain_sudden_end();
  sigaction(signal, &earlier_actions[signal], nullptr);
  if (info->si_code <= 0) // It was sent; a fault comes again by itself.
    std::raise(signal);
}

void on_terminate() {
  try {
    if (const std::exception_ptr exception = std::current_exception())
      std::rethrow_exception(exception);
  } catch (const std::bad_alloc &) {
    end_without_memory();
  } catch (...) { // The earlier handler prints it.
  }
  earlier_terminate();
}

} // namespace

LastResort::LastResort() {
  program = getpid();
  has_resource_limit = describe_resource_limit();
  if (!has_resource_limit)
    std::snprintf(memory_message, sizeof memory_message,
                  "out of memory; this process may use %s. Make the problem smaller or coarser, or "
                  "use a larger machine.",
                  format_bytes(memory_limit()).c_str());
  std::signal(SIGXFSZ, SIG_IGN);
  earlier_terminate = std::set_terminate(on_terminate);
  std::atexit(explain_sudden_end);

  // The stack itself may be what found no room.
  static char spare_stack[1 << 16];
  if (stack_t stack{}; sigaltstack(nullptr, &stack) == 0 && stack.ss_flags == SS_DISABLE) {
    stack = {.ss_sp = spare_stack, .ss_flags = 0, .ss_size = sizeof spare_stack};
    sigaltstack(&stack, nullptr);
  }
  struct sigaction action {};
  action.sa_sigaction = on_crash;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  for (const int signal : {SIGSEGV, SIGBUS, SIGABRT})
    sigaction(signal, &action, &earlier_actions[signal]);
}

LastResort::~LastResort() {
  program = 0;
}

FolderInUse::FolderInUse(const std::filesystem::path &directory)
    : summary_file_(std::filesystem::absolute(directory / "summary.json")) {
  summary_in_use = summary_file_.c_str();
}

FolderInUse::~FolderInUse() {
  summary_in_use = nullptr;
}

const char *out_of_memory_message() {
  return memory_message[0] != 0 || describe_resource_limit() ? memory_message : "out of memory.";
}

} // namespace emi

/// OpenBLAS maps 128 MB for each thread, first while the program is loaded, and repeats the call
/// for ever if it fails. Libraries find this function before the C library's, which has two names.
extern "C" void *mmap(void *address, std::size_t length, int protection, int flags, int descriptor,
                      off_t offset) noexcept {
  constexpr int most_refusals = 1000;
  static thread_local int refusals_in_a_row = 0;
  void *const memory = mmap64(address, length, protection, flags, descriptor, offset);
  refusals_in_a_row = memory == MAP_FAILED && errno == ENOMEM ? refusals_in_a_row + 1 : 0;
  if (refusals_in_a_row == most_refusals)
    emi::end_without_memory();
  return memory;
}
