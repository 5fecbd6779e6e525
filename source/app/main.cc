#include "command_line.h"

#include <emi/base/error.h>
#include <emi/base/machine.h>
#include <emi/simulator/ranks.h>

#include <cstdio>
#include <new>

namespace {

/// Prints a failure on the first rank, and returns its status.
int report(const std::exception_ptr &failure, const emi::Communicator &ranks) {
  const auto fail = [&](int status, const std::string &message) {
    std::fflush(stdout);
    if (ranks.is_first())
      std::fprintf(stderr, "Error: %s\n", message.c_str());
    return status;
  };
  try {
    std::rethrow_exception(ranks.share_failure(failure));
  } catch (const emi::InputError &error) {
    return fail(2, error.what());
  } catch (const emi::NumericalError &error) {
    return fail(3, error.what());
  } catch (const std::bad_alloc &) {
    return fail(1, "out of memory; this process may use " + emi::format_bytes(emi::memory_limit()) +
                       ". Make the problem smaller or coarser, or use a larger machine.");
  } catch (const std::exception &error) {
    return fail(1, error.what());
  } catch (...) {
    return fail(1, "a library failed and gave no reason.");
  }
}

} // namespace

int main(int argc, char **argv) {
  const emi::Communicator *ranks = &emi::one_process();
  try {
    ranks = &emi::launched_processes();
    const int status = emi::run_command_line(emi::command_table(), {argv + 1, argv + argc});
    if (status == 0 && std::fflush(stdout) != 0)
      throw std::runtime_error("cannot write the output.");
    ranks->wait_for_all(); // Another may yet fail.
    return status;
  } catch (...) {
    return report(std::current_exception(), *ranks);
  }
}
