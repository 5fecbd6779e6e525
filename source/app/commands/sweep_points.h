#pragma once

#include <emi/app/commands.h>

namespace emi {

struct Measure {
  std::string name;
  double value = 0;     ///< A NaN where there is none.
  bool is_last = false; ///< Its column stands after the folder and the message.
};

/// One run of a sweep.
struct SweepPoint {
  std::vector<std::string> values; ///< Of each varied key.
  std::vector<std::string> overrides;
  /// Named after all of the point's parameters, so that only the very same run is ever reused.
  std::filesystem::path folder;
  /// "done", "failed", "interrupted" or "pending"
  std::string status = "pending", message;
  std::vector<Measure> measures;
};

struct Sweep {
  std::filesystem::path directory;
  std::vector<std::string> keys;
  std::vector<SweepPoint> points; ///< The last key varies fastest.
};

/// Every combination of the values. Refuses a key that the schema lacks.
Sweep plan_sweep(const SweepOptions &options);

/// Whether the folder holds a whole run, newer than each file that its parameters name.
bool holds_finished_run(const std::filesystem::path &folder);

/// What the table shows of a finished run.
std::vector<Measure> measure_run(const std::filesystem::path &folder);

/// A CSV table with a row for each point.
std::string sweep_table(const Sweep &sweep);

} // namespace emi
