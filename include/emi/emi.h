#pragma once

// The interface for other programs: find_package(emi), and link emi::emi. It needs C++17.
// Later versions add members at the ends of these structs, and change nothing that is here.

#include <emi/error.h>

#include <filesystem>
#include <map>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#ifndef EMI_INSTALLED_PROGRAM // find_package(emi) defines it.
#define EMI_INSTALLED_PROGRAM "emi"
#endif

namespace emi {
inline namespace v1 {

/// What `emi run` is given. Relative paths start from the working folder.
struct Case {
  std::filesystem::path file;   ///< The .prm file.
  std::filesystem::path output; ///< The result folder; required.
  /// Keys and values as for --set, such as {"Time/Step", "20 us"}. Later wins.
  std::vector<std::pair<std::string, std::string>> overrides = {};
  int threads = 0; ///< 0 for all cores.
};

/// The tables of a result folder, in um, ms and mV. What never happened is a NaN.
struct Results {
  /// "time", and each probe by its name.
  std::map<std::string, std::vector<double>> probes;
  /// The columns of cells.csv, such as "cell", "activation" and "apd90".
  std::map<std::string, std::vector<double>> cells;
  /// Conduction velocities by name, in cm/s.
  std::map<std::string, double> velocities;
  std::vector<std::string> warnings;
  /// "done", "failed", "interrupted" or "running".
  std::string status;
};

/// Simulates in a process of its own, and waits for it. Throws an Error unless the run is done.
/// Several threads may call this at once, each with its own result folder.
Results run(const Case &simulation, const std::filesystem::path &program = EMI_INSTALLED_PROGRAM);

/// Reads a result folder, also of a run that failed. Throws an Error if it is none.
Results read_results(const std::filesystem::path &folder);

} // namespace v1
} // namespace emi
