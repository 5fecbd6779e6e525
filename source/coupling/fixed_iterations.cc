#include "coupling_base.h"
#include "preconditioners/cell_solver.h"
#include "preconditioners/coarse_space.h"
#include <emi/base/hash.h>

#include <emi/base/timer.h>
#include <emi/linear/conjugate_gradients.h>

#include <fmt/core.h>

#include <cassert>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

namespace emi {
namespace {

/// The paper solves each cell's Robin problem exactly, so cells share a factor only if their
/// membranes match too.
std::vector<std::uint64_t> by_membrane(const Tissue &tissue,
                                       std::span<const std::uint64_t> cell_class) {
  std::vector<std::uint64_t> result(cell_class.begin(), cell_class.end());
  result.resize(tissue.cells.size());
  const Interface &interface = tissue.interface;
  for (std::size_t p = 0; p < interface.membrane_points; ++p) {
    const Index cell = interface.cell[p];
    interface.inner.for_terms(p, [&](Index unknown, double weight) {
      result[cell] += mix_rounded(mix(0, unknown - tissue.cells[cell].first_unknown),
                                  weight * interface.area[p]);
    });
  }
  return result;
}

/// Algorithms 1 and 2 of Jæger, Hustad, Cai and Tveito (2021), with each solve written as a
/// correction from the true residual. The iterates are the paper's, and the rounding of a
/// single-precision factor then does not reach the fixed point.
class FixedIterations : public CouplingBase {
public:
  FixedIterations(const Tissue &tissue, Layout layout, const CouplingSettings &settings,
                  Statistics &statistics, Log &log)
      : CouplingBase(tissue, std::move(layout), settings, statistics), log_(log),
        cells_(system_, CellSolver::Role::exact), bath_(system_), bath_change_(tissue.bath->size) {}

  void solve(const StepProblem &problem, std::span<double> jump) override {
    assert(fits(problem, jump));
    cells_.prepare(problem);
    if (checked_.insert(problem.typical_key).second)
      require_contraction(problem);
    set_fixed_values(problem);
    const double first = measured_pass(problem, jump);
    double last = 0;
    for (int k = 1; k < settings_.outer_iterations; ++k)
      last = measured_pass(problem, jump);
    // The weights follow the membrane's conductance, so growth may also set in later.
    constexpr double noticeable = 0.1; // mV
    if (!(last <= std::max(first, noticeable)))
      fail(std::pow(last / first, 1.0 / (settings_.outer_iterations - 1)));
    finish(jump);
  }

  void accept() override {}

private:
  [[noreturn]] static void fail(double growth) {
    throw NumericalError(
        fmt::format("the fixed iteration diverges: each outer pass multiplies the error by {:.3g}. "
                    "Set Solver/Coupling = accelerated, which converges on any tissue",
                    growth));
  }

  /// Returns the largest change of a jump.
  double measured_pass(const StepProblem &problem, std::span<double> scratch) {
    system_.for_jumps(u_, [=](std::size_t p, double jump) { scratch[p] = jump; });
    outer_pass(problem, u_);
    ++system_.statistics.coupling_iterations;
    system_.for_jumps(u_, [=](std::size_t p, double jump) { scratch[p] -= jump; });
    return system_.ranks.max(max_chunks(scratch.size(), [=](std::size_t begin, std::size_t end) {
      Largest change;
      for (std::size_t p = begin; p < end; ++p)
        change.meet(static_cast<float>(scratch[p]));
      return change.value();
    }));
  }

  void outer_pass(const StepProblem &problem, Vector<double> &u) {
    const bool has_discs = system_.ranks.any(system_.jumps.points > system_.jumps.membrane_points);
    for (int k = 0; k < (has_discs ? settings_.inner_iterations : 1); ++k)
      solve_cells(problem, u);
    solve_bath(problem, u);
  }

  void solve_cells(const StepProblem &problem, Vector<double> &u) {
    system_.residual(problem, u, residual_);
    const ScopedTimer timer(system_.statistics.cell_seconds);
    system_.layout.for_batches([&](std::size_t k) {
      const Batch &batch = system_.layout.batches[k];
      float *change = &residual_.cells[batch.offset];
      cells_.solve(batch, change, change);
      double *own = &u.cells[batch.offset];
      for (std::size_t i = 0; i < batch.size(); ++i)
        own[i] += change[i];
    });
    system_.cell_halo.update_ghosts(u.cells.data());
  }

  void solve_bath(const StepProblem &problem, Vector<double> &u) {
    system_.residual(problem, u, residual_);
    const ScopedTimer timer(system_.statistics.bath_seconds);
    const Bath &bath = *system_.tissue.bath;
    const std::span<double> load = system_.bath_residual();
    level_pockets(problem, load, u);
    centre_pockets(system_.tissue, load.data());
    if (const auto &shared = system_.tissue.distribution)
      std::ranges::fill(load.subspan(shared->own_bath_unknowns), 0);
    for_chunks(load.size(), [&](std::size_t begin, std::size_t end) {
      std::fill(bath_change_.data() + begin, bath_change_.data() + end, 0.0);
    });
    const auto stiffness = [&](std::span<const double> x, std::span<double> y) {
      bath.apply(x, y);
      system_.clear_fixed(y);
    };
    // The paper's relative residual, or less when the user asks for tight solves.
    const double relative_residual =
        std::clamp(settings_.tolerance, 1e-10, CouplingSettings::loosest_fixed_residual);
    conjugate_gradients(stiffness, bath_, load, bath_change_, relative_residual, 500,
                        system_.ranks);
    for_chunks(load.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i)
        u.bath[i] += bath_change_[i];
    });
  }

  /// The Neumann problem leaves a pocket's level open: take the one that stops its net inflow.
  void level_pockets(const StepProblem &problem, std::span<const double> load, Vector<double> &u) {
    const std::vector<Bath::Pocket> &pockets = system_.tissue.bath->pockets;
    if (pockets.empty())
      return;
    const std::size_t cells = system_.tissue.cells.size();
    std::vector<double> conductance(pockets.size());
    for (const Contacts::Link &link : system_.contacts.links)
      if (link.outer != Contacts::ground && link.outer >= cells)
        conductance[link.outer - cells] +=
            std::reduce(problem.weight.data() + link.begin, problem.weight.data() + link.end);
    std::vector<double> inflow;
    for (const Bath::Pocket &pocket : pockets)
      inflow.push_back(pocket_sum(pocket, load.data()));
    system_.ranks.reduce(conductance, Communicator::Operation::sum);
    system_.ranks.reduce(inflow, Communicator::Operation::sum);
    for (std::size_t k = 0; k < pockets.size(); ++k)
      if (const double g = conductance[k]; g > 0)
        add_to_pocket(pockets[k], inflow[k] / g, u.bath.data());
  }

  /// The factor by which an outer pass multiplies the error, by power iteration on a random one.
  double error_growth(const StepProblem &problem) {
    constexpr int passes = 12, measured = 4;
    const Buffer<double> no_drive(problem.drive.size());
    const StepProblem unforced{.weight = problem.weight, .drive = no_drive};
    std::vector<double> constant(system_.contacts.bodies);
    for (std::size_t k = 0; k < constant.size(); ++k)
      constant[k] = to_uniform(mix(1, k)) - 0.5;
    Vector<double> error = system_.make_vector<double>();
    add_constants(system_, constant, error);
    for (std::size_t i = 0; i < error.bath.size(); ++i)
      residual_.bath[i] = static_cast<float>(to_uniform(mix(2, i)) - 0.5);
    system_.bath_halo.update_ghosts(residual_.bath.data());
    // The stiffness takes this noise to zero on padding, and the cycle then smooths it.
    Buffer<float> load(error.bath.size());
    system_.tissue.bath->apply(std::span<const float>(residual_.bath), std::span<float>(load));
    system_.clear_fixed<float>(load);
    bath_.apply(load, residual_.bath);
    std::ranges::transform(error.bath, residual_.bath, error.bath.begin(), std::plus<>());

    double growth = 1;
    for (int k = 0; k < passes; ++k) {
      outer_pass(unforced, error);
      const double size = system_.for_jumps(error, [](std::size_t, double) {}).jump;
      if (size < 1e-6)
        return size;
      for_entries([scale = 1 / size](double &value) { value *= scale; }, error);
      if (k >= passes - measured)
        growth *= size;
    }
    return std::pow(growth, 1.0 / measured);
  }

  void require_contraction(const StepProblem &problem) {
    const std::size_t bath_iterations = system_.statistics.bath_iterations;
    const double growth = error_growth(problem);
    system_.statistics.bath_iterations = bath_iterations;
    if (!(growth < 1))
      fail(growth);
    if (const double left = std::pow(growth, settings_.outer_iterations);
        left > 0.1 && !std::exchange(warned_, true))
      log_.warn(fmt::format("The fixed iterations leave up to {:.0f}% of each step's error. Raise "
                            "Solver/Outer iterations, or set Solver/Coupling = accelerated.",
                            100 * left));
  }

  Log &log_;
  CellSolver cells_;
  BathCycle bath_;
  Buffer<double> bath_change_;
  std::set<std::int64_t> checked_;
  bool warned_ = false;
};

} // namespace

std::unique_ptr<Coupling> make_fixed_iterations(const Tissue &tissue,
                                                const CouplingSettings &settings,
                                                std::span<const std::uint64_t> cell_class,
                                                Statistics &statistics, Log &log) {
  Layout layout(tissue, by_membrane(tissue, cell_class), settings.largest_cell_factor);
  return std::make_unique<FixedIterations>(tissue, std::move(layout), settings, statistics, log);
}

} // namespace emi
