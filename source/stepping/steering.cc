#include "mesh_change.h"
#include "simulation_parts.h"

#include <emi/experiment/gap_junctions.h>
#include <emi/parallel/memory_archive.h>

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cmath>

// All that reads or changes a simulation between two steps. A multistep formula must not reach back
// across a change, so each one counts as an edge, like the start of a pulse. Factors are kept
// unless the matrix that they stand for has changed.
namespace emi {
namespace {

template <typename Range>
std::vector<double> copy_of(const Range &values) {
  return {values.begin(), values.end()};
}

std::vector<double> trace_of(const Trace &trace, std::size_t points, std::span<const double> u) {
  std::vector<double> values(points);
  for (std::size_t p = 0; p < points; ++p)
    values[p] = trace.value(p, u.data());
  return values;
}

/// Whether two protocols do the same over a step, for which this sets both.
bool agree(Protocol &a, Protocol &b, double begin, double end, bool at_start) {
  a.set_step(StepStencil::single(begin, end, at_start));
  b.set_step(StepStencil::single(begin, end, at_start));
  const auto same = [](std::span<const double> x, std::span<const double> y) {
    const auto is_zero = [](double value) { return value == 0; };
    return x.size() == y.size()
               ? std::ranges::equal(x, y)
               : std::ranges::all_of(x, is_zero) && std::ranges::all_of(y, is_zero);
  };
  const auto flowing = [](const Protocol &protocol) {
    std::vector<std::pair<Index, double>> sources;
    for (const Source &source : protocol.sources)
      if (source.current != 0)
        sources.emplace_back(source.unknown, source.current);
    return sources;
  };
  return same(a.density, b.density) && same(a.conductance, b.conductance) &&
         same(a.battery, b.battery) && same(a.fixed_values, b.fixed_values) &&
         flowing(a) == flowing(b);
}

bool solve_alike(const Schedule &a, const Schedule &b) {
  const auto settings = [](const Schedule &s) {
    return std::tie(s.solver.kind, s.solver.tolerance, s.solver.relative_tolerance,
                    s.solver.outer_iterations, s.solver.inner_iterations, s.time.fixed_step,
                    s.time.split);
  };
  return settings(a) == settings(b);
}

/// After v was set: each disc's w moves with the mean v of its two cells, or the disc would take
/// charge from them. Returns those means.
std::vector<double> follow_with_discs(InterfaceState &state, std::span<const double> v) {
  const std::span discs = std::span(state.jump).subspan(v.size());
  std::vector<double> beyond_means = copy_of(discs);
  state.start();
  for (std::size_t k = 0; k < discs.size(); ++k)
    beyond_means[k] -= discs[k];
  std::ranges::copy(v, state.jump.begin());
  std::vector<double> means = state.start();
  for (std::size_t k = 0; k < discs.size(); ++k)
    discs[k] += beyond_means[k];
  return means;
}

} // namespace

void Simulation::Parts::restart(Edge edge) const {
  if (control->time() > 0)
    control->restart(edge);
}

std::unique_ptr<Coupling> Simulation::Parts::coupling_for(const Schedule &next,
                                                          std::span<const double> capacitance,
                                                          std::span<const double> conductance) {
  const bool same_matrix =
      std::ranges::equal(capacitance, state.capacitance) &&
      std::ranges::equal(conductance, state.disc_conductance) &&
      (&next == schedule.get() ||
       (solve_alike(next, *schedule) && classify_cells(tissue, capacitance, next) ==
                                            classify_cells(tissue, capacitance, *schedule)));
  if (!ranks_of(tissue).any(!same_matrix))
    return nullptr;
  std::unique_ptr<Coupling> made = make_coupling(
      tissue, next.solver, classify_cells(tissue, capacitance, next), statistics, log);
  MemoryArchive archive;
  coupling->transfer(archive, false);
  archive.rewind();
  made->start(control->time(), std::vector<double>(tissue.cells.size()));
  made->transfer(archive, false);
  return made;
}

std::vector<double> Simulation::get(const std::string &name) const {
  const Interface &interface = parts_->tissue.interface;
  std::vector<double> values(interface.membrane_points);
  if (name == "u_i" || name == "u_e") {
    std::vector<double> u(parts_->tissue.size());
    potentials(u);
    return trace_of(name == "u_i" ? interface.inner : interface.outer, values.size(), u);
  }
  if (name == "I_m" || name == "I_applied")
    for (std::size_t p = 0; p < values.size(); ++p)
      values[p] = name == "I_m" ? membrane_current(p) : parts_->applied_current(p);
  else
    parts_->membranes.get(name, time(), membrane_potential(), values, {});
  return values;
}

void Simulation::set(const std::string &name, std::span<const double> values) {
  Parts &parts = *parts_;
  const Communicator &ranks = ranks_of(parts.tissue);
  std::vector<double> v = copy_of(membrane_potential());
  if (ranks.any(values.size() != 1 && values.size() != v.size()))
    throw InputError({}, fmt::format("'{}' takes one value, or one for each of the {} membrane "
                                     "points, and was given {}.",
                                     name, v.size(), values.size()));
  if (ranks.any(std::ranges::any_of(values, [](double value) { return std::isinf(value); })))
    throw InputError({}, fmt::format("'{}' cannot be set to an infinite value.", name));
  parts.membranes.set(name, values, v, {}, parts.log);
  if (is_parameter(name))
    parts.parameters_set_by_hand.insert(name);
  if (!ranks.any(!std::ranges::equal(v, membrane_potential())))
    return parts.restart(Edge::soft);
  const std::vector<double> means = follow_with_discs(parts.state, v);
  if (time() == 0)
    parts.coupling->start(0, means);
  parts.restart(Edge::hard);
}

bool Simulation::is_parameter(const std::string &name) const {
  return parts_->membranes.is_parameter(name);
}

void Simulation::change(const Section &root, const Changes &changes, Log &log) {
  Parts &parts = *parts_;
  const Tissue &tissue = parts.tissue;
  const std::size_t points = tissue.interface.membrane_points;

  // First all that may be refused, on copies.
  const auto schedule =
      changes.schedule ? std::make_shared<Schedule>(tissue, root, log) : parts.schedule;
  if (schedule->time.end < time())
    throw InputError(changes.place,
                     fmt::format("Time/End cannot be before the present, {:g} ms.", time()));
  auto control = std::make_unique<StepControl>(schedule->time, schedule->protocol, log);
  copy_step_history(*parts.control, *control);

  std::vector<double> capacitance = copy_of(parts.state.capacitance);
  std::vector<double> conductance = copy_of(parts.state.disc_conductance);
  std::set<std::string> by_hand = parts.parameters_set_by_hand;
  std::optional<Membranes> membranes;
  if (changes.membranes || schedule->is_adaptive() != parts.schedule->is_adaptive()) {
    membranes.emplace(map_membranes(tissue, root, std::span(capacitance).first(points), log),
                      schedule->is_adaptive(), log);
    if (membranes->identity(tissue) != parts.membranes.identity(tissue))
      throw InputError(changes.place, "this changes which model, or which scheme, covers which "
                                      "part of the membrane. That needs a new simulator.");
    membranes->copy_states_from(parts.membranes);
    for (const std::string &name : changes.parameters)
      by_hand.erase(name);
    std::vector<double> v = copy_of(membrane_potential());
    for (const std::string &name : by_hand)
      membranes->set(name, get(name), v, {}, log);
  }
  if (changes.junctions)
    map_gap_junctions(tissue, root, std::span(capacitance).subspan(points), conductance);
  std::unique_ptr<Coupling> coupling = parts.coupling_for(*schedule, capacitance, conductance);
  // What is only to come needs no edge now: the protocol has its own.
  const bool drive_differs =
      changes.schedule && parts.last_begin >= 0 &&
      ranks_of(tissue).any(!agree(parts.schedule->protocol, schedule->protocol, parts.last_begin,
                                  time(), schedule->time.split));

  parts.control = std::move(control);
  parts.schedule = schedule;
  parts.parameters_set_by_hand = std::move(by_hand);
  std::ranges::copy(capacitance, parts.state.capacitance.begin());
  std::ranges::copy(conductance, parts.state.disc_conductance.begin());
  if (drive_differs || changes.junctions)
    parts.restart(Edge::hard);
  else if (membranes || coupling)
    parts.restart(Edge::soft);
  if (membranes)
    parts.membranes = std::move(*membranes);
  if (coupling)
    parts.coupling = std::move(coupling);
  parts.allow_membrane_error();
}

struct Simulation::Snapshot {
  std::shared_ptr<Schedule> schedule;
  std::vector<double> capacitance, disc_conductance;
  Membranes::Snapshot membranes;
  std::set<std::string> parameters_set_by_hand;
  mutable MemoryArchive rest; ///< Loading does not change it.
};

namespace {

template <typename Parts>
void transfer_rest(Parts &parts, Archive &archive) {
  parts.state.transfer(archive, true);
  archive.array("weight", parts.state.weight); // I_m follows from these two.
  archive.array("drive", parts.state.drive);
  parts.coupling->transfer(archive, true);
  parts.control->transfer(archive);
  archive.numbers("last step", parts.steepest, parts.last_begin);
}

} // namespace

std::shared_ptr<const Simulation::Snapshot> Simulation::snapshot() const {
  Parts &parts = *parts_;
  auto snapshot = std::make_shared<Snapshot>(Snapshot{
      parts.schedule, copy_of(parts.state.capacitance), copy_of(parts.state.disc_conductance),
      parts.membranes.snapshot(), parts.parameters_set_by_hand});
  transfer_rest(parts, snapshot->rest);
  snapshot->rest.rewind();
  return snapshot;
}

void Simulation::restore(const Snapshot &snapshot) {
  Parts &parts = *parts_;
  assert(snapshot.capacitance.size() == parts.state.capacitance.size());
  Schedule &schedule = *snapshot.schedule;
  if (auto made = parts.coupling_for(schedule, snapshot.capacitance, snapshot.disc_conductance))
    parts.coupling = std::move(made);
  parts.control = std::make_unique<StepControl>(schedule.time, schedule.protocol, parts.log);
  parts.schedule = snapshot.schedule;
  std::ranges::copy(snapshot.capacitance, parts.state.capacitance.begin());
  std::ranges::copy(snapshot.disc_conductance, parts.state.disc_conductance.begin());
  parts.membranes.restore(snapshot.membranes);
  parts.parameters_set_by_hand = snapshot.parameters_set_by_hand;
  transfer_rest(parts, snapshot.rest);
  if (parts.last_begin >= 0) // For I_applied.
    schedule.protocol.set_step(StepStencil::single(parts.last_begin, time(), schedule.time.split));
}

} // namespace emi
