#include "case.h"
#include "child_run.h"
#include "interruption.h"
#include "progress.h"
#include "sweep_points.h"

#include <emi/base/text.h>
#include <emi/output/text_file.h>

#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <set>

namespace emi {
namespace {
namespace fs = std::filesystem;

/// Returns the run's exit status.
int run_point(SweepPoint &point, const SweepOptions &options) {
  const ChildRun run = run_child({{options.file, point.overrides, options.threads}, point.folder});
  std::fputs(run.errors.c_str(), stderr);
  point.status = run.status == 0 ? "done" : interruption() != 0 ? "interrupted" : "failed";
  point.message = run.message;
  return run.status;
}

void gather(SweepPoint &point) try {
  point.measures = measure_run(point.folder);
  point.status = "done";
} catch (const std::exception &error) {
  point.status = "failed";
  point.message = error.what();
}

/// Keeps an existing table unless each of its rows is a point of this sweep.
void move_other_table_aside(const fs::path &table, const Sweep &sweep) {
  std::set<std::string> folders{"folder"}; // The header names that column.
  for (const SweepPoint &point : sweep.points)
    folders.insert(point.folder.filename());
  const auto is_known = [&](const std::string &field) { return folders.contains(field); };
  std::ifstream rows(table);
  for (std::string row; std::getline(rows, row);)
    if (std::ranges::none_of(split(row, ','), is_known)) {
      fs::path aside = table;
      for (int k = 1; fs::exists(aside); ++k)
        aside.replace_filename(fmt::format("sweep-previous-{}.csv", k));
      return fs::rename(table, aside);
    }
}

std::string describe(const Sweep &sweep, const SweepPoint &point) {
  std::vector<std::string> settings;
  for (std::size_t k = 0; k < sweep.keys.size(); ++k)
    settings.push_back(sweep.keys[k] + " = " + point.values[k]);
  return fmt::format("Point {} of {} ({})", &point - sweep.points.data() + 1, sweep.points.size(),
                     join(settings, "; "));
}

} // namespace

int sweep_command(const SweepOptions &options) {
  require_one_process();
  Log log;
  print_log(log, options.quiet);
  Sweep sweep = plan_sweep(options);
  std::error_code error;
  if (fs::create_directories(sweep.directory, error); error)
    throw InputError({}, fmt::format("cannot use '{}' as the sweep's folder: {}.",
                                     sweep.directory.string(), error.message()));
  const fs::path table = sweep.directory / "sweep.csv";
  move_other_table_aside(table, sweep);
  for (SweepPoint &point : sweep.points)
    if (holds_finished_run(point.folder))
      gather(point);
  write_atomically(table, sweep_table(sweep));

  catch_interruptions();
  int status = 0;
  for (SweepPoint &point : sweep.points) {
    if (point.status == "done") {
      log.info(describe(sweep, point) + ": done earlier");
    } else if (interruption() == 0) {
      const Stopwatch watch;
      const int point_status = run_point(point, options);
      if (point_status == 0)
        gather(point);
      if (status == 0 && point.status != "done")
        status = std::max(point_status, 1);
      write_atomically(table, sweep_table(sweep));
      log.info(describe(sweep, point) + ": " + point.status + " after " +
               format_duration(watch.seconds()));
    }
  }
  if (const auto failed = std::ranges::count(sweep.points, "failed", &SweepPoint::status))
    log.warn(fmt::format("{} of {} points failed; the table gives the causes.", failed,
                         sweep.points.size()));
  log.info("The table is " + table.string());
  return interruption() != 0 ? 128 + interruption() : status;
}

} // namespace emi
