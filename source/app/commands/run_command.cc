#include "case.h"
#include "interruption.h"
#include "progress.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>
#include <emi/simulator/adaptation.h>
#include <emi/simulator/problem_size.h>
#include <emi/simulator/ranks.h>

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

namespace emi {
namespace {

/// The place and name of each value that no rank has read.
std::vector<std::string> unread_everywhere(const Communicator &ranks,
                                           const Parameters &parameters) {
  std::vector<std::string> names;
  for (const Value &value : parameters.unread())
    names.push_back(value.place().text() + ": " + value.full_name());
  const std::vector<std::string> all = split(ranks.concatenate(join(names, "\n") + "\n"), '\n');
  std::erase_if(names, [&](const std::string &name) {
    return ranks.size() > 1 && std::ranges::count(all, name) < ranks.size();
  });
  return names;
}

/// A case that has been read, discretised and checked, with nothing solved or written yet.
struct Run {
  const Communicator &ranks = launched_processes();
  int threads;
  Discretisation discretisation;
  Simulation simulation;
  Adaptation adaptation;
  Results results;

  Run(const Parameters &parameters, const CaseOptions &options, Log &log)
      : threads(start_rank_threads(ranks, options.threads)),
        discretisation(discretise(parameters.root(), {}, ranks, threads, log)),
        simulation(discretisation.tissue, parameters.root(), log),
        adaptation(discretisation, simulation, parameters.root(), log),
        results(discretisation.tissue, simulation, parameters.root(),
                {std::string(discretisation.method->name), options.file.stem().string() + "-output",
                 discretisation.lattice_cells, threads},
                log) {
    adaptation.attach(results);
    gather_warnings(ranks, log);
    for (const std::string &name : unread_everywhere(ranks, parameters))
      log.warn(name + " has no effect in this run.");
  }
};

Parameters read_checked_case(const CaseOptions &options) {
  Parameters parameters = read_case(options);
  parameters.check_values();
  return parameters;
}

/// Returns the signal that stopped any of the ranks, or 0.
int step_to_end(Run &run, Progress &progress, RunEnding &ending) {
  progress.start(run.discretisation.tissue.cells.size(), run.simulation.time());
  while (!run.simulation.finished()) {
    if (const double signal = run.ranks.max(interruption()); signal > 0)
      return static_cast<int>(signal);
    {
      const ScopedTimer timer(ending.setup_seconds);
      run.adaptation.before_step();
    }
    const double stop = run.results.next_time();
    {
      const ScopedTimer timer(ending.stepping_seconds);
      run.simulation.step(stop);
    }
    run.results.record();
    progress.update(run.simulation);
  }
  return 0;
}

/// All the time after the setup that was not stepping went into watching and writing.
void close(Run &run, RunEnding ending, const Stopwatch &watch, Log &log) {
  const auto take_time = [&] {
    ending.total_seconds = watch.seconds();
    ending.output_seconds = ending.total_seconds - ending.setup_seconds - ending.stepping_seconds;
  };
  take_time();
  run.results.close(ending);
  take_time();
  log_times(ending, run.simulation.statistics(), log);
  log.info("The results are in " + run.results.directory().string());
}

/// Call while handling the failure. The first one is the one to report.
void close_after_failure(Run &run, RunEnding ending, const Stopwatch &watch, Log &log) {
  ending.status = "failed";
  try {
    std::rethrow_exception(run.ranks.share_failure(std::current_exception()));
  } catch (const std::exception &failure) {
    ending.message = failure.what();
  }
  try {
    close(run, ending, watch, log);
  } catch (const std::exception &error) {
    log.warn(std::string("the results are incomplete: ") + error.what());
  }
}

} // namespace

int run_command(const RunOptions &options) {
  const Stopwatch watch;
  Log log;
  const Communicator &ranks = launched_processes();
  Progress progress(log, options.quiet, ranks);
  CaseOptions with_output = options;
  if (!options.output.empty())
    with_output.overrides.push_back("Output/Directory=" + options.output.string());
  const Parameters parameters = read_checked_case(with_output);
  Run run(parameters, options, log);
  run.adaptation.before_run(options.resume);

  RunEnding ending{.status = "done", .setup_seconds = watch.seconds()};
  catch_interruptions(ranks.size() > 1);
  const std::string resolved = parameters.resolved();
  run.results.open(resolved, changed_settings(parameters), options.resume);
  run.discretisation.tissue.space->end_search();
  int signal = 0;
  try {
    const Communicator::Traffic before = ranks.traffic();
    signal = step_to_end(run, progress, ending);
    ending.ranks = gather_usage(ranks, before, run.simulation.statistics().steps);
  } catch (const std::exception &) {
    close_after_failure(run, ending, watch, log);
    throw;
  }
  if (signal != 0) {
    ending.status = "interrupted";
    ending.message = fmt::format("stopped at t = {:.6g} ms by signal {} ({}).",
                                 run.simulation.time(), signal, strsignal(signal));
    log.warn(ending.message);
  }
  close(run, ending, watch, log);
  return signal == 0 ? 0 : 128 + signal;
}

int check_command(const CaseOptions &options) {
  constexpr double largest_lattice_to_build = 2e7; // Unknowns; a check should take seconds.
  Log log;
  const Communicator &ranks = launched_processes();
  if (ranks.is_first())
    print_log(log);
  const Parameters parameters = read_checked_case(options);
  const std::optional<ProblemSize> size =
      lattice_size(parameters.root(), ranks.size());
  const bool fits = !size || estimate_memory(*size) <= memory_limit();
  if (size && ranks.size() == 1 &&
      (!fits || size->intracellular_unknowns + size->bath_unknowns > largest_lattice_to_build)) {
    read_medium(parameters.root(), true);
    log_size(*size, log);
    if (!fits)
      log.warn("a run would be refused here, where " + format_bytes(memory_limit()) +
               " of memory is available.");
    log.info("A lattice of this size is not built, so its membranes, stimuli and probes are "
             "unchecked.");
    return 0;
  }
  const Run run(parameters, options, log);
  log.info(options.file.string() + " is ready to run.");
  return 0;
}

} // namespace emi
