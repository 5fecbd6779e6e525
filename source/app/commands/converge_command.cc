#include "case.h"
#include "child_run.h"
#include "converge/estimates.h"
#include "interruption.h"
#include "progress.h"
#include "sweep_points.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>
#include <emi/output/text_file.h>

#include <fmt/core.h>

#include <cmath>

namespace emi {
namespace {
using namespace converge;
namespace fs = std::filesystem;

/// A run that did not finish.
struct Failure {
  ChildRun run;

  bool lacks_memory() const { return run.message.find("of memory") != std::string::npos; }
};

/// Makes the runs, each in the folder that a sweep would give it, and keeps those that are done.
class Reruns {
public:
  Reruns(const ConvergeOptions &options, Log &log) : options_(options), log_(log) {
    if (options_.output.empty())
      options_.output = options.file.stem().string() + "-converge";
    for (const std::string &setting : without_large_files(options))
      options_.overrides.push_back(setting);
  }

  const fs::path &directory() const { return options_.output; }

  /// Returns the result folder, or throws a Failure.
  fs::path run(const Settings &settings) const {
    RunOptions run = options_;
    run.overrides.insert(run.overrides.end(), settings.begin(), settings.end());
    run.output = plan_sweep({run}).points.at(0).folder;
    const std::string name = settings.empty() ? "As given" : "With " + join(settings, "; ");
    if (holds_finished_run(run.output)) {
      log_.info(name + ": done earlier");
      return run.output;
    }
    const Stopwatch watch;
    const ChildRun child = interruption() != 0 ? ChildRun{128 + interruption()} : run_child(run);
    if (settings.empty()) // The reruns would only repeat its warnings.
      std::fputs(child.errors.c_str(), stderr);
    if (child.status != 0)
      throw Failure{child};
    log_.info(name + ": done after " + format_duration(watch.seconds()));
    return run.output;
  }

private:
  ConvergeOptions options_;
  Log &log_;
};

/// What the program needs before it reads a case does not grow with the mesh.
void refuse_mesh_beyond_memory(const Measures &run, double idle_memory, Study &study) {
  const double bytes = idle_memory + std::ldexp(run.peak_memory - idle_memory, run.dimension);
  if (study.levels.empty() || bytes <= memory_limit())
    return;
  study.levels.clear();
  study.note = fmt::format("a finer one would need about {} of memory, and {} is available. Check "
                           "a smaller piece of the tissue.",
                           format_bytes(bytes), format_bytes(memory_limit()));
}

/// Keeps the status of the first rerun that fails for any reason but its size.
Finding carry_out(const Study &study, const Measures &run, const Reruns &reruns, int &status) {
  Finding finding{.study = study};
  std::vector<Measures> finer;
  try {
    for (const Settings &settings : study.levels)
      finer.emplace_back(finding.folders.emplace_back(reruns.run(settings)));
  } catch (const Failure &failure) {
    if (interruption() != 0)
      throw;
    finding.study.note = "its rerun failed. " + failure.run.message;
    if (!failure.lacks_memory()) {
      finding.status = "failed";
      status = status != 0 ? status : failure.run.status;
    }
    return finding;
  }
  if (finer.empty())
    return finding;
  // Only the rerun can show that the side of a level set's box cut a cell.
  if (study.source == "boundary" && std::abs(finer[0].membrane_area / run.membrane_area - 1) > 0.01)
    finding.study.note = cells_reach_the_boundary;
  else
    estimate(run, finer, finding);
  return finding;
}

} // namespace

int converge_command(const ConvergeOptions &options) try {
  require_one_process();
  const double idle_memory = peak_memory();
  Log log;
  print_log(log, options.json);
  read_case(options).check_values();
  const Reruns reruns(options, log);
  catch_interruptions();

  Findings findings{.folder = reruns.run({})};
  const Measures run(findings.folder);
  findings.measures = run.all;
  int status = 0;
  findings.sources.push_back(carry_out(step_study(options), run, reruns, status));

  Study mesh = mesh_study(options);
  refuse_mesh_beyond_memory(run, idle_memory, mesh);
  findings.sources.push_back(carry_out(mesh, run, reruns, status));

  // Where the wider bath does not fit, one that is half as wide may.
  Finding boundary = carry_out(boundary_study(options, 4), run, reruns, status);
  if (boundary.status == "not varied" && boundary.folders.size() < boundary.study.levels.size())
    boundary = carry_out(boundary_study(options, 2), run, reruns, status);
  findings.sources.push_back(boundary);

  const fs::path table = reruns.directory() / "converge.csv";
  write_atomically(table, findings.csv());
  fmt::print("{}", options.json ? findings.json() : "\n" + findings.text());
  log.info("Every cell and beat is in " + table.string());
  return status;
} catch (const Failure &failure) {
  return interruption() != 0 ? 128 + interruption() : failure.run.status;
}

} // namespace emi
