#include <emi/stepping/simulation.h>

#include "mesh_change.h"
#include "simulation_parts.h"
#include "tissue_identity.h"

#include <emi/base/hash.h>
#include <emi/base/timer.h>
#include <emi/experiment/gap_junctions.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/adaptive_mesh.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi {
namespace {

const Tissue &with_membrane(const Tissue &tissue, const Section &root) {
  if (whole_counts(tissue).membrane_points == 0)
    root.subsection("Geometry").fail("no cell touches the bath, so there is no membrane.");
  return tissue;
}

} // namespace

Schedule::Schedule(const Tissue &tissue, const Section &root, Log &log)
    : solver(read_coupling(root)), time(read_time(root, has_fixed_iterations(), log)),
      protocol(tissue, root, time.end, log) {}

std::vector<std::uint64_t> classify_cells(const Tissue &tissue, std::span<const double> capacitance,
                                          const Schedule &schedule) {
  const Protocol &protocol = schedule.protocol;
  const bool exactly = schedule.has_fixed_iterations();
  const Interface &interface = tissue.interface;
  std::vector<std::uint64_t> classes(tissue.cells.size());
  std::vector<double> total(classes.size()), area(classes.size());
  for (std::size_t p = 0; p < interface.membrane_points; ++p) {
    const Index cell = interface.cell[p];
    total[cell] += interface.area[p] * capacitance[p];
    area[cell] += interface.area[p];
    if (exactly)
      classes[cell] = mix_rounded(classes[cell], capacitance[p]);
  }
  for (std::size_t k = 0; k < classes.size(); ++k)
    if (area[k] > 0)
      classes[k] = mix(classes[k], std::lround(std::log2(total[k] / area[k])));
  for (std::size_t k = 0; k < protocol.stimuli().size(); ++k)
    if (protocol.stimuli()[k].kind == Stimulus::Kind::clamp)
      for (const Index p : protocol.stimuli()[k].points) {
        const Index cell = interface.cell[p];
        interface.inner.for_terms(p, [&](Index unknown, double) {
          classes[cell] += mix(k, unknown - tissue.cells[cell].first_unknown);
        });
      }
  return classes;
}

Simulation::Parts::Parts(const Tissue &given, const Section &root, Log &log)
    : tissue(with_membrane(given, root)), log(log), state(tissue),
      schedule(std::make_shared<Schedule>(tissue, root, log)),
      control(std::make_unique<StepControl>(schedule->time, schedule->protocol, log)),
      membranes(map_membranes(tissue, root, state.membrane(state.capacitance), log),
                schedule->is_adaptive(), log) {
  map_gap_junctions(tissue, root,
                    std::span(state.capacitance).subspan(tissue.interface.membrane_points),
                    state.disc_conductance);
  allow_membrane_error();
  membranes.initial_potential(state.membrane(state.jump));
  coupling = make_coupling(tissue, schedule->solver,
                           classify_cells(tissue, state.capacitance, *schedule), statistics, log);
  coupling->start(0, state.start());
}

/// A fixed step has no tolerance, and so its membranes take no shortcuts.
void Simulation::Parts::allow_membrane_error() {
  double tolerance = schedule->is_adaptive() ? schedule->time.tolerance : 0;
  // Whoever asks for tight solves wants results that hardly depend on how ranks group the points.
  if (const bool is_automatic = schedule->solver.relative_tolerance > 0; !is_automatic)
    tolerance = std::min(tolerance, 10 * schedule->solver.tolerance);
  double least = 1; // µF/cm²; on less, a missed charge moves v further.
  for (const double capacitance : state.membrane(state.capacitance))
    least = std::min(least, capacitance);
  membranes.allow_error(tolerance * -ranks_of(tissue).max(-least), log);
}

/// Leaves the step's result in state.trial.
void Simulation::Parts::attempt(const Step &step) {
  Protocol &protocol = schedule->protocol;
  const bool split = schedule->time.split;
  protocol.set_step(step.stencil);
  {
    const ScopedTimer timer(statistics.membrane_seconds);
    if (split)
      state.advance_split(step, protocol, membranes);
    else
      state.advance_unsplit(step, protocol, membranes);
    state.set_law(step, protocol, split);
  }
  coupling->solve(
      {.time = step.end,
       .restart = step.edge != Edge::none,
       .largest_change = step.edge == Edge::none ? steepest * step.length : 0,
       .weight = state.weight,
       .drive = state.drive,
       .typical_weight = [&](std::size_t p) { return state.typical_weight(p, step, protocol); },
       .typical_key = static_cast<std::int64_t>(protocol.clamps_on + step.rung),
       .sources = protocol.sources,
       .fixed_values = protocol.fixed_values},
      state.trial);
}

/// Returns whether the step stands.
bool Simulation::Parts::try_step(const Step &step) {
  try {
    attempt(step);
  } catch (const MembraneFailure &) {
    if (!control->shorten(step))
      throw;
    return false;
  }
  const StepOutcome outcome = state.outcome(step);
  if (!control->accept(step, outcome))
    return false;
  state.accept(step);
  if (!schedule->time.split)
    membranes.accept();
  coupling->accept();
  steepest = step.edge == Edge::hard ? 0 : outcome.steepest;
  last_begin = step.begin;
  if (statistics.steps % 8 == 7)
    watch_range();
  return true;
}

/// Far outside a model's range its gates move faster than v shows, and the step follows v alone.
void Simulation::Parts::watch_range() {
  constexpr double widest_range = 250; // mV
  if (has_left_range || !schedule->is_adaptive() || !membranes.has_states())
    return;
  const std::span<const double> v = state.membrane(state.jump);
  const double beyond = sum_chunks(v.size(), [&](std::size_t begin, std::size_t end) {
    return std::count_if(&v[begin], v.data() + end,
                         [&](double value) { return std::abs(value) > widest_range; });
  });
  has_left_range = ranks_of(tissue).any(beyond > 0);
  if (has_left_range)
    log.warn(fmt::format("At t = {:g} ms, v is beyond {:g} mV on a part of the membrane. Few cell "
                         "models hold there, and the adaptive step may be several mV off. Check "
                         "the stimulus, and check the result with a tenth of Time/Tolerance.",
                         control->time(), widest_range));
}

double Simulation::Parts::applied_current(std::size_t point) const {
  return schedule->protocol.applied_current(point, state.jump[point]);
}

void declare_simulation(Schema &root) {
  declare_membranes(root);
  declare_gap_junctions(root);
  Protocol::declare(root);
  declare_time(root);
  declare_coupling(root);
}

Simulation::Simulation(const Tissue &tissue, const Section &root, Log &log)
    : parts_(std::make_unique<Parts>(tissue, root, log)) {}

Simulation::~Simulation() = default;

void Simulation::step(double stop) {
  try {
    while (!parts_->try_step(parts_->control->propose(stop)))
      ++parts_->statistics.rejected_steps;
    ++parts_->statistics.steps;
  } catch (const NumericalError &error) {
    const auto [point, pull] = parts_->state.wildest_point();
    const std::span<const double> v = parts_->state.membrane(parts_->state.trial);
    const bool is_models = dynamic_cast<const MembraneFailure *>(&error) != nullptr && !v.empty();
    const std::string cause =
        is_models ? parts_->membranes.explain_failure(point, time(), v[point]) : "";
    throw WeightedError(fmt::format("At t = {:g} ms, in {}: {}.{}", time(),
                                    describe_point(parts_->tissue, point), error.what(), cause),
                        pull);
  }
}

double Simulation::time() const {
  return parts_->control->time();
}

double Simulation::end_time() const {
  return parts_->schedule->time.end;
}

bool Simulation::finished() const {
  return parts_->control->finished();
}

double Simulation::fixed_step() const {
  return parts_->schedule->time.fixed_step;
}

std::span<const double> Simulation::membrane_potential() const {
  return parts_->state.membrane(parts_->state.jump);
}

double Simulation::membrane_current(std::size_t point) const {
  const InterfaceState &state = parts_->state;
  return (state.weight[point] * state.jump[point] - state.drive[point]) /
         parts_->tissue.interface.area[point];
}

double Simulation::potential(Index unknown) const {
  return parts_->coupling->potential(unknown);
}

void Simulation::potentials(std::span<double> u) const {
  parts_->coupling->potentials(u);
}

std::function<double()> Simulation::quantity_reader(const std::string &name, std::size_t point,
                                                    const Place &place) const {
  const Parts &parts = *parts_;
  if (name == "I_applied")
    return [&parts, point] { return parts.applied_current(point); };
  return [&parts, point, read = parts.membranes.reader(name, static_cast<Index>(point), place)] {
    return read(parts.control->time(), parts.state.jump[point]);
  };
}

std::vector<bool> Simulation::stimulated_cells() const {
  std::vector<double> stimulated(parts_->tissue.cells.size());
  for (const Stimulus &stimulus : parts_->schedule->protocol.stimuli()) {
    if (stimulus.electrode_cell)
      stimulated[*stimulus.electrode_cell] = 1;
    for (const Index p : stimulus.points)
      stimulated[parts_->tissue.interface.cell[p]] = 1;
  }
  ranks_of(parts_->tissue).reduce(stimulated, Communicator::Operation::max);
  return {stimulated.begin(), stimulated.end()};
}

void Simulation::transfer(Archive &archive, bool with_history) {
  if (first_)
    first_(archive);
  Parts &parts = *parts_;
  require_tissue(archive, parts.tissue);
  archive.require("models", parts.membranes.identity(parts.tissue),
                  "It is from another membrane model.");
  parts.state.transfer(archive, with_history);
  parts.membranes.transfer(archive, parts.tissue, with_history);
  parts.coupling->transfer(archive, with_history);
  if (!with_history)
    return;
  parts.control->transfer(archive);
  archive.numbers("steepest", parts.steepest);
}

void Simulation::change_tissue(Tissue &tissue, TissueChange &change, const Section &root,
                               Log &log) {
  std::vector<double> u(tissue.size());
  potentials(u);
  std::swap(tissue, change.tissue);
  try {
    auto next = std::make_unique<Parts>(tissue, root, log);
    if (time() > 0) {
      next->state.interpolate_from(parts_->state, change.map.points);
      next->membranes.interpolate_from(parts_->membranes, change.map.points);
      interpolate_potentials(u, change.map.unknowns, tissue, time(), *next->coupling);
      copy_step_history(*parts_->control, *next->control);
      next->statistics = parts_->statistics;
      next->has_left_range = parts_->has_left_range;
      next->last_begin = parts_->last_begin;
      next->steepest = parts_->steepest;
    }
    parts_ = std::move(next);
  } catch (...) {
    std::swap(tissue, change.tissue);
    throw;
  }
}

const Statistics &Simulation::statistics() const {
  return parts_->statistics;
}

} // namespace emi
