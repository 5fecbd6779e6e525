#include "interruption.h"

#include <atomic>
#include <csignal>
#include <ctime>

namespace emi {
namespace {

// A signal handler can reach nothing but globals.
std::atomic<int> first_signal = 0;
std::atomic<double> first_signal_time = 0;

void note_signal(int signal) {
  timespec clock{};
  clock_gettime(CLOCK_MONOTONIC, &clock);
  const double now = static_cast<double>(clock.tv_sec) + 1e-9 * static_cast<double>(clock.tv_nsec);
  if (first_signal == 0) {
    first_signal_time = now;
    first_signal = signal;
  } else if (now > first_signal_time + 1 && signal != SIGXCPU) {
    // `timeout` and job schedulers signal twice at once, and SIGXCPU comes every second.
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }
}

} // namespace

void catch_interruptions(bool in_mpirun) {
  struct sigaction action {};
  action.sa_handler = note_signal;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  sigaction(SIGXCPU, &action, nullptr);
  if (in_mpirun)
    sigaction(SIGUSR1, &action, nullptr);
  if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) // Under nohup it stays ignored.
    sigaction(SIGHUP, &action, nullptr);
  // A closed pipe, as after `emi run | head`, must not cost the results.
  std::signal(SIGPIPE, SIG_IGN);
}

int interruption() {
  return first_signal;
}

} // namespace emi
