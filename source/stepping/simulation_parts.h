#pragma once

#include "interface_state.h"

#include <emi/coupling/coupling.h>
#include <emi/stepping/simulation.h>

#include <set>

namespace emi {

/// What is done to the tissue and when, and how it is stepped. It holds nothing of the state, so
/// snapshots share it.
struct Schedule {
  Schedule(const Tissue &tissue, const Section &root, Log &log);

  bool has_fixed_iterations() const {
    return solver.kind == CouplingSettings::Kind::fixed_iterations;
  }
  bool is_adaptive() const { return time.fixed_step == 0; }

  CouplingSettings solver;
  TimeSettings time;
  Protocol protocol;
};

/// Cells may share a factor if their capacitance is alike and the same clamps hold them. A factor
/// that only preconditions need not match closely.
std::vector<std::uint64_t> classify_cells(const Tissue &tissue, std::span<const double> capacitance,
                                          const Schedule &schedule);

struct Simulation::Parts {
  Parts(const Tissue &given, const Section &root, Log &log);

  void allow_membrane_error();
  void attempt(const Step &step);
  bool try_step(const Step &step);
  void watch_range();
  double applied_current(std::size_t point) const;

  /// A coupling for these, with the present potentials; null if the present one's factors serve.
  std::unique_ptr<Coupling> coupling_for(const Schedule &next, std::span<const double> capacitance,
                                         std::span<const double> disc_conductance);
  /// Has the next step start its history afresh.
  void restart(Edge edge) const;

  const Tissue &tissue;
  Log &log;
  Statistics statistics;
  InterfaceState state;
  std::shared_ptr<Schedule> schedule;
  std::unique_ptr<StepControl> control;
  Membranes membranes;
  std::unique_ptr<Coupling> coupling;
  double steepest = 0;    ///< The largest |dv/dt| of the last step.
  double last_begin = -1; ///< Of the last step; negative before the first.
  bool has_left_range = false;
  std::set<std::string> parameters_set_by_hand;
};

} // namespace emi
