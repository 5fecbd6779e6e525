#include "coupling_base.h"
#include "network/network_coupling.h"
#include "preconditioners/coarse_space.h"

#include <emi/input/idle_keys.h>
#include <emi/tissue/network_bath.h>

#include <cassert>
#include <numeric>

namespace emi {
namespace {

constexpr Key coupling_key{
    "Coupling",
    "accelerated",
    "",
    "How cells and bath are joined in a step. accelerated: conjugate gradients over the paper's "
    "split. fixed iterations: the paper's own Algorithms 1 and 2. monolithic: the whole matrix in "
    "one solver.",
    {},
    "accelerated|fixed iterations|monolithic"};
constexpr Key tolerance_key{
    "Tolerance",
    "auto",
    "mV",
    "The error in v that a step's solve may leave. auto is 0.0002 mV, plus a thousandth of the "
    "step's largest change in v.",
    {.low = 1e-12, .high = 1}};
constexpr Key outer_key{"Outer iterations",
                        "2",
                        "",
                        "The paper's N_it, for fixed iterations.",
                        {.low = 1, .high = 1000}};
constexpr Key inner_key{"Inner iterations",
                        "2",
                        "",
                        "The paper's M_it, for fixed iterations.",
                        {.low = 1, .high = 1000}};
constexpr Key monolithic_key{
    "Monolithic solver",
    "auto",
    "",
    "auto factorises the whole matrix where that fits, and else uses multigrid.",
    {},
    "auto|multigrid"};

} // namespace

void declare_coupling(Schema &root) {
  root.subsection("Solver", "The linear problem of each step.")
      .add({coupling_key, tolerance_key, outer_key, inner_key, monolithic_key});
}

CouplingSettings read_coupling(const Section &root) {
  const Section solver = root.subsection("Solver");
  const bool automatic = solver[tolerance_key].is("auto");
  return {.kind = static_cast<CouplingSettings::Kind>(solver[coupling_key].choice()),
          .tolerance = automatic ? 2e-4 : solver[tolerance_key].number(),
          .relative_tolerance = automatic ? 1e-3 : 0,
          .outer_iterations = static_cast<int>(solver[outer_key].integer()),
          .inner_iterations = static_cast<int>(solver[inner_key].integer()),
          .may_factorise_all = solver[monolithic_key].choice() == 0};
}

void review_coupling(const Section &root, bool has_discs, Log &log) {
  const Section solver = root.subsection("Solver");
  const CouplingSettings settings = read_coupling(root);
  const bool is_fixed = settings.kind == CouplingSettings::Kind::fixed_iterations;
  if (!is_fixed)
    warn_of_no_effect(solver, {outer_key, inner_key}, "Coupling is not 'fixed iterations'", log);
  else if (!has_discs)
    warn_of_no_effect(solver, {inner_key}, "no cells touch", log);
  if (is_fixed && settings.tolerance >= CouplingSettings::loosest_fixed_residual)
    warn_of_no_effect(solver, {tolerance_key},
                      "fixed iterations solve the bath more closely than that anyway", log);
  if (settings.kind != CouplingSettings::Kind::monolithic)
    warn_of_no_effect(solver, {monolithic_key},
                      is_fixed ? "Coupling is not 'monolithic'"
                               : "Coupling is not 'monolithic', unless the log tells of falling "
                                 "back to that",
                      log);
}

std::unique_ptr<Coupling> make_coupling(const Tissue &tissue, const CouplingSettings &settings,
                                        std::span<const std::uint64_t> cell_class,
                                        Statistics &statistics, Log &log) {
  assert(cell_class.empty() || cell_class.size() == tissue.cells.size());
  assert(settings.tolerance > 0);
  if (settings.kind == CouplingSettings::Kind::accelerated && network_of(tissue) != nullptr)
    if (std::unique_ptr<Coupling> made = make_network_coupling(tissue, settings, statistics))
      return made;
  const auto make = settings.kind == CouplingSettings::Kind::fixed_iterations
                        ? make_fixed_iterations
                        : make_krylov_coupling;
  return make(tissue, settings, cell_class, statistics, log);
}

CouplingBase::CouplingBase(const Tissue &tissue, Layout layout, const CouplingSettings &settings,
                           Statistics &statistics)
    : settings_(settings), system_(tissue, std::move(layout), statistics),
      u_(system_.make_vector<double>()), residual_(system_.make_vector<float>()) {}

void CouplingBase::start(double /*time*/, std::span<const double> cell_potentials) {
  assert(cell_potentials.size() == system_.tissue.cells.size());
  for_entries([](double &u) { u = 0; }, u_);
  std::vector<double> constant(cell_potentials.begin(), cell_potentials.end());
  constant.resize(system_.contacts.bodies);
  add_constants(system_, constant, u_);
}

double CouplingBase::potential(Index unknown) const {
  assert(unknown < system_.tissue.size());
  const auto [part, slot] = system_.place(unknown);
  return u_.part(part)[slot];
}

void CouplingBase::potentials(std::span<double> u) const {
  assert(u.size() == system_.tissue.size());
  system_.for_cell_unknowns(
      [&](std::size_t unknown, std::size_t slot) { u[unknown] = u_.cells[slot]; });
  double *bath = u.data() + system_.tissue.intracellular_unknowns();
  for_chunks(u_.bath.size(), [&](std::size_t begin, std::size_t end) {
    std::copy(u_.bath.data() + begin, u_.bath.data() + end, bath + begin);
  });
}

void CouplingBase::transfer(Archive &archive, bool /*with_history*/) {
  system_.transfer(archive, "potential", u_);
}

bool CouplingBase::fits(const StepProblem &problem, std::span<const double> jump) const {
  const Tissue &tissue = system_.tissue;
  const std::size_t points = tissue.interface.size();
  return problem.weight.size() == points && problem.drive.size() == points &&
         jump.size() == points &&
         (problem.fixed_values.empty() ||
          problem.fixed_values.size() == tissue.bath->fixed.size()) &&
         std::ranges::all_of(problem.sources,
                             [&](const Source &source) { return source.unknown < tissue.size(); });
}

void CouplingBase::set_fixed_values(const StepProblem &problem) {
  const std::vector<Index> &fixed = system_.tissue.bath->fixed;
  for_chunks(fixed.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k)
      u_.bath[fixed[k]] = problem.fixed_values.empty() ? 0 : problem.fixed_values[k];
  });
}

void CouplingBase::finish(std::span<double> jump) {
  if (!system_.contacts.islands.empty()) {
    const std::size_t cells = system_.tissue.cells.size();
    std::vector<double> measures; // Of each pocket: the integral of u_e, and the volume.
    for (const Bath::Pocket &pocket : system_.tissue.bath->pockets)
      measures.insert(measures.end(), {pocket_sum(pocket, u_.bath.data(), true),
                                       std::reduce(pocket.volume.begin(), pocket.volume.end())});
    system_.ranks.reduce(measures, Communicator::Operation::sum);
    std::vector<double> shift(system_.contacts.bodies);
    for (const std::vector<Index> &island : system_.contacts.islands) {
      double integral = 0, volume = 0;
      for (const Index body : island)
        if (body >= cells) {
          integral += measures[2 * (body - cells)];
          volume += measures[2 * (body - cells) + 1];
        }
      for (const Index body : island)
        shift[body] = volume > 0 ? -integral / volume : 0;
    }
    add_constants(system_, shift, u_);
  }
  system_.for_jumps(u_, [=](std::size_t p, double value) { jump[p] = value; });
}

} // namespace emi
