#pragma once

#include <emi/app/commands.h>

namespace emi {

struct ChildRun {
  int status = 0;
  std::string errors;  ///< All of its standard error.
  std::string message; ///< The cause of its failure, on one line.
};

/// `emi run --quiet` as a process of its own, so that not even a crash or the kernel's lack of
/// memory ends the caller. An interruption is passed on to it.
ChildRun run_child(const RunOptions &options);

} // namespace emi
