#include "run.h"

#include "input.h"

#include <emi/base/machine.h>
#include <emi/base/text.h>
#include <emi/experiment/pulses.h>
#include <emi/parallel/threads.h>
#include <emi/simulator/ranks.h>
#include <emi/simulator/schema.h>

#include <fmt/core.h>

#include <algorithm>
#include <utility>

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

/// Logs where the wall time went, in rows that add up to the total.
void log_times(const RunEnding &ending, const Statistics &statistics, Log &log) {
  const auto row = [&](std::string_view name, double seconds) {
    log.info(fmt::format("  {:<16}{:>11.2f}{:>7.1f}%", name, seconds,
                         100 * seconds / ending.total_seconds));
  };
  const double in_parts =
      statistics.membrane_seconds + statistics.cell_seconds + statistics.bath_seconds;
  log.info(fmt::format("{:<18}{:>11}{:>8}", "Wall time", "seconds", "share"));
  row("setup", ending.setup_seconds);
  row("membrane", statistics.membrane_seconds);
  row("intracellular", statistics.cell_seconds);
  row("extracellular", statistics.bath_seconds);
  row("coupling", ending.stepping_seconds - in_parts);
  row("output", ending.output_seconds);
  row("total", ending.total_seconds);
  const double steps = std::max(1.0, static_cast<double>(statistics.steps));
  double peak = peak_memory();
  for (const RankUsage &rank : ending.ranks)
    peak = std::max(peak, rank.peak_memory);
  log.info(fmt::format("{} steps, each with {:.1f} coupling and {:.1f} extracellular iterations. "
                       "Peak memory {}{}.",
                       statistics.steps,
                       static_cast<double>(statistics.coupling_iterations) / steps,
                       static_cast<double>(statistics.bath_iterations) / steps, format_bytes(peak),
                       ending.ranks.empty() ? "" : " on the largest rank"));
}

} // namespace

Run::Run(Simulator::Input input, const Communicator &ranks, int threads, Log &log)
    : ranks_(ranks), log_(log), parameters_(read_parameters(input)), resumes_(input.resume),
      checkpoint_mesh_(root(), writes_folder(input) ? default_directory(input) : "", resumes_,
                       ranks, log),
      discretisation_(
          discretise(root(), take_geometry(input, checkpoint_mesh_.mesh()), ranks, threads, log)),
      simulation_(discretisation_.tissue, root(), log),
      adaptation_(discretisation_, simulation_, root(), log, repeats_),
      recorder_(discretisation_.tissue, simulation_, root(),
                {std::string(discretisation_.method->name), default_directory(input),
                 discretisation_.lattice_cells, threads, &inputs_},
                log,
                {.writes_folder = writes_folder(input),
                 .keeps_probes = !input.lean,
                 .replaces_earlier = input.replace}) {
  watch_of_construction_.reset();
  repeats_.listen([&log](const Log::Line &line) {
    if (line.level == Log::Level::warning &&
        std::ranges::find(log.lines(), line.text, &Log::Line::text) == log.lines().end())
      log.warn(line.text);
  });
  adaptation_.attach(recorder_);
  review_case(discretisation_.tissue, root(), log);
  gather_warnings(ranks, log);
  warn_of_unread_keys();
  ending_.setup_seconds = construction_.seconds();
}

void Run::warn_of_unread_keys() {
  for (const std::string &name : unread_everywhere(ranks_, parameters_))
    repeats_.warn(name + " has no effect in this run.");
}

void Run::start(const std::function<void()> &before_writing) {
  if (has_started_)
    return;
  {
    const ScopedTimer timer(ending_.setup_seconds);
    const InputFiles::Watch watch(inputs_);
    adaptation_.before_run(resumes_);
  }
  if (before_writing)
    before_writing();
  const ScopedTimer timer(ending_.output_seconds);
  const std::string resolved = parameters_.resolved();
  recorder_.open(resolved, changed_settings(parameters_), resumes_);
  traffic_before_ = ranks_.traffic();
  has_started_ = true;
  checkpoint_mesh_.write();
}

bool Run::has_reached(double time) const {
  const double fixed = simulation_.fixed_step();
  const double slack = fixed > 0 ? 1e-4 * fixed : time_slack(time);
  return simulation_.finished() ||
         (time < simulation_.end_time() && simulation_.time() >= time - slack);
}

void Run::step(double stop) {
  share_cores();
  {
    const ScopedTimer timer(ending_.setup_seconds);
    const InputFiles::Watch watch(inputs_); // A new mesh reads the tables and models again.
    adaptation_.before_step();
  }
  // A stop that is a row's time but for rounding must not leave a sliver of a step.
  const double next = recorder_.next_time();
  {
    const ScopedTimer timer(ending_.stepping_seconds);
    simulation_.step(stop < next - time_slack(stop) ? stop : next);
  }
  const ScopedTimer timer(ending_.output_seconds);
  recorder_.record();
  condensing_note_.follow(ending_.stepping_seconds, simulation_.time(), simulation_.end_time(),
                          log_);
}

void Run::close(const std::string &reason) {
  if (std::exchange(is_closed_, true) || !has_started_)
    return;
  ending_.status = failure_ ? "failed" : reason.empty() ? "done" : "interrupted";
  ending_.message = failure_.value_or(reason);
  try {
    if (!failure_) {
      ending_.ranks = gather_usage(ranks_, traffic_before_, simulation_.statistics().steps);
      if (!reason.empty())
        log_.warn(reason);
    }
    const auto add_up = [&] {
      ending_.total_seconds =
          ending_.setup_seconds + ending_.stepping_seconds + ending_.output_seconds;
    };
    add_up();
    const Stopwatch closing;
    recorder_.close(ending_);
    ending_.output_seconds += closing.seconds();
    add_up();
    log_times(ending_, simulation_.statistics(), log_);
    if (!recorder_.directory().empty())
      log_.info("The results are in " + recorder_.directory().string());
  } catch (const std::exception &error) {
    if (!failure_) // Otherwise the first failure is the one to report.
      throw;
    log_.warn(std::string("the results are incomplete: ") + error.what());
  }
}

void Run::require_running(bool is_restoring) const {
  if (is_closed_)
    throw InputError({}, "this simulator is closed, so it can only be read. Make a new one.");
  if (failure_ && !is_restoring)
    throw InputError({}, "this simulator has failed, and goes on only from a restored snapshot. " +
                             *failure_);
}

} // namespace emi
