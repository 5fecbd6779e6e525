#include "case.h"
#include "child_run.h"
#include "converge/estimates.h"
#include "converge/part.h"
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

  /// Those of a part of the same case, whose file has all of the case's settings.
  Reruns of(const Part &part) const {
    Reruns reruns = *this;
    reruns.options_.file = part.file();
    reruns.options_.overrides.clear();
    reruns.part_ = &part;
    return reruns;
  }

  const ConvergeOptions &options() const { return options_; }
  const fs::path &directory() const { return options_.output; }
  Measures measure(const fs::path &folder) const {
    return part_ != nullptr ? Measures(folder, part_->whole_numbers()) : Measures(folder);
  }

  /// Returns the result folder, or throws a Failure.
  fs::path run(const Settings &settings) const {
    RunOptions run = options_;
    run.overrides.insert(run.overrides.end(), settings.begin(), settings.end());
    run.output = plan_sweep({run}).points.at(0).folder;
    std::string name = settings.empty() ? "As given" : "With " + join(settings, "; ");
    if (part_ != nullptr)
      name += fmt::format(", on {} cells", part_->whole_numbers().size());
    if (holds_finished_run(run.output)) {
      log_.info(name + ": done earlier");
      return run.output;
    }
    const Stopwatch watch;
    const ChildRun child = interruption() != 0 ? ChildRun{128 + interruption()} : run_child(run);
    if (settings.empty() && part_ == nullptr) // The reruns would only repeat its warnings.
      std::fputs(child.errors.c_str(), stderr);
    if (child.status != 0)
      throw Failure{child};
    log_.info(name + ": done after " + format_duration(watch.seconds()));
    return run.output;
  }

private:
  ConvergeOptions options_;
  Log &log_;
  const Part *part_ = nullptr;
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
void note_failure(const Failure &failure, const std::string &what, Finding &finding, int &status) {
  if (interruption() != 0)
    throw Failure(failure);
  finding.study.note = what + " failed. " + failure.run.message;
  if (!failure.lacks_memory()) {
    finding.status = "failed";
    status = status != 0 ? status : failure.run.status;
  }
}

bool was_too_large(const Finding &finding) {
  return finding.status == "not varied" && finding.folders.size() < finding.study.levels.size();
}

Finding carry_out(const Study &study, const Measures &run, const Reruns &reruns, int &status) {
  Finding finding{.study = study};
  std::vector<Measures> finer;
  try {
    for (const Settings &settings : study.levels)
      finer.push_back(reruns.measure(finding.folders.emplace_back(reruns.run(settings))));
  } catch (const Failure &failure) {
    note_failure(failure, "its rerun", finding, status);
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

/// Returns the folder of the part's own run.
fs::path run_part(Part &part, const Reruns &reruns) {
  for (;;)
    try {
      return reruns.run({});
    } catch (const Failure &failure) {
      if (interruption() != 0 || !part.leave_out_cause_of(failure.run.message))
        throw;
    }
}

Findings study_part(const Block &block, const Findings &whole, const Reruns &of_whole,
                    int &status) {
  Part part(whole.folder / "parameters.prm", block, of_whole.directory());
  const Reruns reruns = of_whole.of(part);
  Findings findings{.folder = run_part(part, reruns), .file = part.file()};
  findings.description = part.description();
  const Measures run = reruns.measure(findings.folder);
  findings.measures = run.all;
  const auto has_velocity = [](const Findings &some) {
    return std::ranges::any_of(some.measures,
                               [](const auto &m) { return m.quantity.kind == "velocity"; });
  };
  if (has_velocity(whole) && !has_velocity(findings))
    findings.description += " It gives no velocity: raise --cells, or stimulate fewer.";
  for (const Study &study : {patching_study(reruns.options()), method_study(reruns.options())})
    findings.sources.push_back(carry_out(study, run, reruns, status));
  return findings;
}

/// On the whole tissue if that is small enough, or else on the largest part that is. The limit is
/// a count and not a time, so that the same part is chosen again, and its runs are kept.
void hold_against_full_model(const Measures &run, const Reruns &reruns, Findings &findings,
                             int &status) {
  constexpr double usual_work = 1e10; // Unknowns times steps: some minutes on two cores.
  constexpr double least_cells = 16;  // A wave needs some room, whatever that takes.
  const Case given(reruns.options());
  Finding &finding = findings.sources.emplace_back(Finding{method_study(reruns.options())});
  if (finding.study.levels.empty())
    return;
  const std::optional<Block> whole = Block::whole_of(given);
  double most_cells = reruns.options().cells;
  if (most_cells == 0 && whole)
    most_cells =
        std::max(least_cells, whole->around(1, INFINITY, usual_work / run.steps).cell_count());
  else if (most_cells == 0 && work_of_full_step(given) * run.steps <= usual_work)
    most_cells = run.cells;

  std::string cause = reruns.options().cells > 0 ? "the tissue has more cells than --cells"
                                                 : "the full model would take very long";
  const bool is_tried = run.cells <= most_cells;
  if (is_tried) {
    finding = carry_out(finding.study, run, reruns, status);
    if (!was_too_large(finding))
      return;
    cause = "the full model would not fit in memory";
    most_cells = run.cells / 2;
  }
  if (!whole) {
    finding.study.note =
        cause +
        ", and only a lattice or bricks can be cut down. So the patching alone shows the "
        "error of condensing." +
        (is_tried ? "" : fmt::format(" To run it all the same, give --cells {:.0f}.", run.cells));
    return;
  }
  try {
    for (; most_cells >= 1 && !findings.part; most_cells /= 2) {
      const Block block = whole->around(run.leading_cell, most_cells, INFINITY);
      if (Findings part = study_part(block, findings, reruns, status);
          !was_too_large(part.sources.back()))
        findings.part = std::make_shared<const Findings>(std::move(part));
    }
    finding.study.note = cause + (findings.part ? ". It was varied on a part, below."
                                                : ", and no part of the tissue fits in memory.");
  } catch (const Failure &failure) {
    note_failure(failure, cause + ", and the run on a part", finding, status);
  }
}

} // namespace

int converge_command(const ConvergeOptions &options) try {
  require_one_process();
  const double idle_memory = peak_memory();
  Log log;
  print_log(log, options.json);
  read_case(options).check_values();
  if (options.cells != 0 && !is_condensed(options))
    throw InputError({},
                     "--cells limits the full model's check of a condensed run, and this run is "
                     "not one. Leave it out, or set Method = condensed.");
  if (options.cells < 0)
    throw InputError({}, "--cells must be positive.");
  const Reruns reruns(options, log);
  catch_interruptions();

  Findings findings{.folder = reruns.run({})};
  const Measures run(findings.folder);
  findings.measures = run.all;
  int status = 0;
  findings.sources.push_back(carry_out(step_study(options), run, reruns, status));

  Study mesh = mesh_study(options);
  if (!is_condensed(options)) // Whose memory follows the cells, and hardly the mesh.
    refuse_mesh_beyond_memory(run, idle_memory, mesh);
  findings.sources.push_back(carry_out(mesh, run, reruns, status));

  // Where the wider bath does not fit, one that is half as wide may.
  Finding boundary = carry_out(boundary_study(options, 4), run, reruns, status);
  if (was_too_large(boundary))
    boundary = carry_out(boundary_study(options, 2), run, reruns, status);
  findings.sources.push_back(boundary);

  if (is_condensed(options)) {
    findings.sources.push_back(carry_out(patching_study(options), run, reruns, status));
    hold_against_full_model(run, reruns, findings, status);
  }

  const fs::path table = reruns.directory() / "converge.csv";
  write_atomically(table, findings.csv());
  fmt::print("{}", options.json ? findings.json() : "\n" + findings.text());
  log.info("Every cell and beat is in " + table.string());
  if (const fs::path of_part = reruns.directory() / "converge-part.csv"; findings.part) {
    write_atomically(of_part, findings.part->csv());
    log.info("Those of the part are in " + of_part.string());
  } else {
    fs::remove(of_part);
  }
  return status;
} catch (const Failure &failure) {
  return interruption() != 0 ? 128 + interruption() : failure.run.status;
}

} // namespace emi
