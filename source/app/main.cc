#include "command_line.h"
#include "last_resort.h"

#include <emi/base/error.h>
#include <emi/simulator/ranks.h>

#include <cstdio>
#include <new>
#include <system_error>

namespace {

/// Prints a failure on the first rank, and returns its status.
int report(const std::exception_ptr &failure, const emi::Communicator &ranks) {
  const auto fail = [&](int status, const char *message) {
    std::fflush(stdout);
    if (ranks.is_first())
      std::fprintf(stderr, "Error: %s\n", message);
    return status;
  };
  try {
    std::rethrow_exception(ranks.share_failure(failure));
  } catch (const emi::InputError &error) {
    return fail(2, error.what());
  } catch (const emi::NumericalError &error) {
    return fail(3, error.what());
  } catch (const std::bad_alloc &) {
    return fail(1, emi::out_of_memory_message());
  } catch (const std::system_error &error) {
    if (error.code() != std::errc::resource_unavailable_try_again)
      return fail(1, error.what());
    return fail(1,
                "cannot start a thread or a process: there is too little memory for it, or there "
                "are too many. See 'ulimit -v' and 'ulimit -u', or use fewer --threads.");
  } catch (const std::exception &error) {
    return fail(1, error.what());
  } catch (...) {
    return fail(1, "a library failed and gave no reason.");
  }
}

} // namespace

int main(int argc, char **argv) {
  const emi::LastResort last_resort;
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
