#include "case.h"
#include "interruption.h"
#include "last_resort.h"
#include "progress.h"

#include <emi/base/machine.h>
#include <emi/parallel/threads.h>
#include <emi/simulator.h>
#include <emi/simulator/discretisation.h>
#include <emi/simulator/problem_size.h>
#include <emi/simulator/ranks.h>

#include <fmt/core.h>

#include <cstring>

namespace emi {
namespace {

/// A case that the constructor reads, discretises and checks, with nothing solved or written yet.
Simulator::Input input_of(const CaseOptions &options) {
  Simulator::Input input{
      .file = options.file, .always_write = true, .lean = true, .check_only = true};
  for (const std::string &text : options.overrides) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      read_case(options); // It has the words for that.
    input.keys.emplace_back(text.substr(0, equals), text.substr(equals + 1));
  }
  return input;
}

/// The program has the process to itself, and so binds its threads once and for all.
Simulator::Context context_of(const CaseOptions &options, Progress &progress) {
  const int threads = rank_threads(launched_processes(), options.threads);
  start_threads(threads);
  return {
      .threads = threads,
      .launched_ranks = true,
      .log = [&](bool is_warning, const std::string &line) { progress.print(is_warning, line); }};
}

/// Whether the case is a lattice too large to build for a mere check. Then it logs its size.
bool check_large_lattice(const CaseOptions &options) {
  constexpr double largest_lattice_to_build = 2e7; // Unknowns; a check should take seconds.
  const Parameters parameters = read_case(options);
  parameters.check_values();
  const std::optional<ProblemSize> size = lattice_size(parameters.root());
  const bool fits = !size || estimate_memory(*size) <= memory_limit();
  if (!size ||
      (fits && size->intracellular_unknowns + size->bath_unknowns <= largest_lattice_to_build))
    return false;
  read_medium(parameters.root(), true);
  Log log;
  print_log(log);
  log_size(*size, log);
  if (!fits)
    log.warn("a run would be refused here, where " + format_bytes(memory_limit()) +
             " of memory is available.");
  log.info("A lattice of this size is not built, so its membranes, stimuli and probes are "
           "unchecked.");
  return true;
}

} // namespace

int run_command(const RunOptions &options) {
  const Communicator &ranks = launched_processes();
  Progress progress(options.quiet, ranks);
  Simulator::Input input = input_of(options);
  input.output = options.output;
  input.resume = options.resume;
  input.replace = options.replace;
  std::optional<FolderInUse> in_use; // It outlasts the simulator, which may write as it goes.
  Simulator simulator(std::move(input), context_of(options, progress));
  simulator.start([&] {
    catch_interruptions(ranks.size() > 1);
    in_use.emplace(simulator.output());
  });

  progress.start(simulator.cell_numbers().size(), simulator.time());
  simulator.advance(simulator.end_time(), [&] {
    progress.update(simulator);
    return interruption() != 0;
  });
  if (simulator.time() >= simulator.end_time()) {
    simulator.close();
    return 0;
  }
  const auto signal = static_cast<int>(ranks.max(interruption()));
  simulator.close(fmt::format("stopped at t = {:.6g} ms by signal {} ({}).", simulator.time(),
                              signal, strsignal(signal)));
  return 128 + signal;
}

int check_command(const CaseOptions &options) {
  const Communicator &ranks = launched_processes();
  if (ranks.size() == 1 && check_large_lattice(options))
    return 0;
  Progress progress(false, ranks);
  Simulator simulator(input_of(options), context_of(options, progress));
  simulator.note(options.file.string() + " is ready to run.");
  return 0;
}

} // namespace emi
