#include <emi/simulator/adaptation.h>

#include <emi/input/idle_keys.h>
#include <emi/parallel/archive.h>
#include <emi/parallel/shared_memory.h>
#include <emi/simulator/problem_size.h>
#include <emi/tissue/distribution.h>

#include <fmt/core.h>

#include <cmath>

namespace emi {
namespace {

/// An estimate costs about as much as a step, and the potentials change little in a few.
constexpr std::size_t steps_between_estimates = 4;

} // namespace

Adaptation::Adaptation(Discretisation &discretisation, Simulation &simulation, const Section &root,
                       Log &log, Log &repeats)
    : tissue_(discretisation.tissue), method_(*discretisation.method),
      mesh_(discretisation.mesh.get()), simulation_(simulation), root_(root),
      settings_(read_grading(root)), log_(log), repeats_(repeats) {
  if (mesh_ == nullptr)
    return;
  const bool takes_a_mesh = root.subsection("Time")[{.name = "Initial checkpoint"}].is_set();
  if (settings_.interval >= simulation.end_time() && !takes_a_mesh)
    warn_of_no_effect(root.subsection("Adaptivity")[{.name = "Interval"}],
                      "Time/End comes before the first change of the mesh", log);
  if (settings_.trial_time > 0 && takes_a_mesh)
    settings_.trial_value.fail("a trial cannot start from Time/Initial checkpoint, whose mesh the "
                               "run takes on. Set it to 0, and use Adaptivity/Interval.");
  simulation.before_transfer([this](Archive &archive) { transfer(archive); });
}

void Adaptation::attach(Recorder &results) {
  results_ = &results;
  if (changes_ > 0)
    results.follow_tissue({});
}

void Adaptation::before_run(bool resume) {
  if (settings_.trial_time == 0 || (resume && results_->has_checkpoint()))
    return;
  // Each trial refines by one level.
  const int trials = settings_.coarsenings + settings_.refinements + settings_.adaptive_refinements;
  for (int trial = 1; trial <= trials; ++trial) {
    run_trial();
    const std::string found =
        fmt::format("Trial {}: the largest estimate is {:.3g} mV", trial, mesh_->largest_error());
    std::optional<TissueChange> change = mesh_->adapt(tissue_, false, repeats_);
    if (!change)
      return log_.info(found + ", and the mesh stays");
    take(std::move(*change));
    log_.info(found + "; refined to " + size_text());
  }
}

void Adaptation::run_trial() {
  Simulation trial(tissue_, root_, repeats_);
  const double end = std::min(settings_.trial_time, trial.end_time());
  for (bool is_last = false; !is_last;) {
    trial.step(end);
    is_last = trial.time() >= (1 - 1e-9) * end;
    if (is_last || trial.statistics().steps % steps_between_estimates == 1)
      observe(trial);
  }
}

void Adaptation::before_step() {
  if (settings_.interval == 0)
    return;
  const double intervals = std::floor(simulation_.time() / settings_.interval + 1e-6);
  if (intervals <= intervals_passed_)
    return;
  intervals_passed_ = intervals;
  observe(simulation_);
  const double error = mesh_->largest_error();
  if (std::optional<TissueChange> change = mesh_->adapt(tissue_, true, repeats_)) {
    take(std::move(*change));
    log_.info(fmt::format("At t = {:.6g} ms the largest estimate is {:.3g} mV; adapted to {}",
                          simulation_.time(), error, size_text()));
  }
}

void Adaptation::observe(const Simulation &simulation) {
  std::vector<double> u(tissue_.size());
  simulation.potentials(u);
  mesh_->observe(u);
}

void Adaptation::take(TissueChange change) {
  // The old run is held while the new one is set up. About half of its peak is still in use.
  const double held = (estimate_memory(size_of(tissue_, method_, root_)) - program_bytes) / 2;
  require_shared_memory(ranks_of(tissue_),
                        held + estimate_memory(size_of(change.tissue, method_, root_)),
                        "Changing to the adapted mesh", settings_.request->place());
  simulation_.change_tissue(tissue_, change, root_, repeats_);
  ++changes_;
  if (results_ != nullptr)
    results_->follow_tissue(change.map);
}

void Adaptation::transfer(Archive &archive) {
  if (std::optional<TissueChange> change = mesh_->transfer(archive, tissue_, repeats_)) {
    take(std::move(*change));
    log_.info("The checkpoint's mesh has " + size_text());
  }
  // Time/Initial checkpoint is loaded before the results exist, and its run starts at t = 0.
  if (results_ != nullptr && (!archive.is_loading() || archive.contains("mesh/intervals")))
    archive.numbers("mesh/intervals", intervals_passed_);
}

std::string Adaptation::size_text() const {
  const TissueCounts counts = whole_counts(tissue_);
  return fmt::format("{} intracellular and {} extracellular unknowns, and {} membrane nodes",
                     counts.intracellular_unknowns, counts.bath_unknowns, counts.membrane_points);
}

} // namespace emi
