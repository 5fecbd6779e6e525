#pragma once

#include <filesystem>
#include <vector>

namespace emi {

/// Clocks whose differences tell how much of some cores other programs take. All are in seconds.
struct CoreLoad {
  double wall = 0;
  double own = 0;  ///< The processor time of this process.
  double busy = 0; ///< That of all processes on those cores.
};

/// How long `cores` have worked since the machine started, by the kernel's table; 0 without one.
/// Work of low priority gives way to ours, so it counts only `with_low_priority`.
double busy_seconds(const std::vector<int> &cores, bool with_low_priority,
                    const std::filesystem::path &table = "/proc/stat");

CoreLoad read_core_load(const std::vector<int> &cores);

/// How many of that many cores other programs left to this one between two readings; at least 1.
int free_cores(int cores, const CoreLoad &before, const CoreLoad &after);

} // namespace emi
