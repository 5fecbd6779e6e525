// The usual way to solve the EMI model, as a peer for emi: the coupled matrix of linear elements in
// hypre's conjugate gradients with BoomerAMG, on MPI ranks, in split steps of 0.02 ms. Only the
// mesh and the matrices are emi's. The experiment is that of wave.prm, on Hodgkin and Huxley's
// membrane.
//
//   mpirun -n 2 coupled_hypre FILE.prm ['Section/Key=value' ...] [OPTION=NUMBER ...]
//
// The options are those of Tuning. It prints its times and each cell's activation, as JSON.

#include "case_main.h"

#include <emi/base/timer.h>
#include <emi/parallel/threads.h>
#include <emi/simulator/discretisation.h>
#include <emi/simulator/ranks.h>
#include <emi/simulator/schema.h>
#include <emi/tissue/distribution.h>

#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <fmt/format.h>

#include <cmath>
#include <map>
#include <utility>

namespace emi {
namespace {

constexpr double step = 0.02, rest = -65;
/// Of a unit area in a step, in mS/cm², with emi's default capacitances and resistance.
constexpr double membrane_conductance = 1 / step, disc_charging = 0.5 / step,
                 disc_conductance = disc_charging + 1 / 0.0045;

using Tuning = std::map<std::string, double>;

/// The fastest of those tried on 16 myocytes. From a quadratic guess, this tolerance moves their
/// activation by 3e-4 ms and takes 1.6 iterations, where one is the least.
Tuning default_tuning() {
  return {{"end", 3},        {"tolerance", 1e-2}, {"extrapolation", 2}, {"threshold", 0.25},
          {"aggressive", 1}, {"coarsening", 10},  {"interpolation", 6}, {"entries", 4}};
}

class HodgkinHuxley {
public:
  HodgkinHuxley() { relax(rest, 1e9); }

  /// v after a step in which no current passes the membrane but the stimulus.
  double advance(double v, double stimulus) {
    constexpr int parts = 4;
    for (int part = 0; part < parts; ++part) {
      relax(v, step / parts);
      v += step / parts *
           (stimulus - 120 * m_ * m_ * m_ * h_ * (v - 50) - 36 * n_ * n_ * n_ * n_ * (v + 77) -
            0.3 * (v + 54.387));
    }
    return v;
  }

private:
  void relax(double v, double time) {
    const auto gate = [=](double &x, double opening, double closing) {
      x -= (opening / (opening + closing) - x) * std::expm1(-(opening + closing) * time);
    };
    const auto ramp = [](double x) { return x == 0 ? 1 : -x / std::expm1(-x); };
    gate(m_, ramp((v + 40) / 10), 4 * std::exp(-(v + 65) / 18));
    gate(h_, 0.07 * std::exp(-(v + 65) / 20), 1 / (1 + std::exp(-(v + 35) / 10)));
    gate(n_, 0.1 * ramp((v + 55) / 10), 0.125 * std::exp(-(v + 65) / 80));
  }

  double m_ = 0, h_ = 0, n_ = 0;
};

/// hypre's side. Vectors are in the tissue's numbering.
class CoupledSystem {
public:
  CoupledSystem(const Tissue &tissue, const Tuning &tuning)
      : tissue_(tissue), shared_(*tissue.distribution), bath_(tissue.intracellular_unknowns()),
        row_(tissue.size()), is_fixed_(tissue.size()) {
    for (const Index unknown : tissue.bath->fixed)
      is_fixed_[bath_ + unknown] = true;
    number_rows();
    assemble();
    make_solver(tuning);
  }

  /// From the guess in u. Returns the iterations.
  int solve(std::vector<double> &load, std::vector<double> &u) {
    shared_.bath_halo.collect_ghosts(load.data() + bath_);
    set(load_, load);
    set(solution_, u);
    HYPRE_ParCSRPCGSolve(cg_, parallel_matrix_, b_, x_);
    if (HYPRE_GetError() != 0)
      throw NumericalError("hypre's conjugate gradients failed.");
    HYPRE_IJVectorGetValues(solution_, static_cast<int>(own_.size()), nullptr, values_.data());
    for (std::size_t k = 0; k < own_.size(); ++k)
      u[own_[k]] = values_[k];
    update_ghosts(u);
    int iterations = 0;
    HYPRE_ParCSRPCGGetNumIterations(cg_, &iterations);
    return iterations;
  }

  double setup_seconds = 0; ///< BoomerAMG's alone.

private:
  void update_ghosts(std::vector<double> &x) const {
    shared_.cell_halo.update_ghosts(x.data());
    shared_.bath_halo.update_ghosts(x.data() + bath_);
  }

  void number_rows() {
    for (const Numbering::Run &run : shared_.cell_unknowns.runs)
      for (std::size_t k = 0; k < run.count; ++k)
        own_.push_back(run.local + k);
    for (std::size_t k = 0; k < shared_.own_bath_unknowns; ++k)
      own_.push_back(bath_ + k);
    values_.resize(own_.size());
    first_ = static_cast<int>(shared_.ranks.offsets(own_.size())[shared_.ranks.rank()]);
    last_ = first_ + static_cast<int>(own_.size()) - 1;
    for (std::size_t k = 0; k < own_.size(); ++k)
      row_[own_[k]] = static_cast<double>(first_ + k);
    update_ghosts(row_);
  }

  void add(std::size_t i, std::size_t j, double value) {
    int one = 1;
    const int row = static_cast<int>(row_[i]), column = static_cast<int>(row_[j]);
    if (i == j || (!is_fixed_[i] && !is_fixed_[j]))
      HYPRE_IJMatrixAddToValues(matrix_, 1, &one, &row, &column, &value);
  }

  void add_block(const SparseMatrix &a, std::size_t first) {
    for (std::size_t i = 0; i < a.rows(); ++i)
      for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
        add(first + i, first + a.column[k], a.value[k]);
  }

  void assemble() {
    HYPRE_IJMatrixCreate(MPI_COMM_WORLD, first_, last_, first_, last_, &matrix_);
    HYPRE_IJMatrixSetObjectType(matrix_, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(matrix_);
    for (const Cell &cell : tissue_.cells)
      add_block(tissue_.shapes[cell.shape], cell.first_unknown);
    add_block(tissue_.bath->matrix(), bath_);
    const Interface &interface = tissue_.interface;
    for (std::size_t p = 0; p < interface.size(); ++p)
      if (owns_cell(tissue_, interface.cell[p])) {
        const Index in = interface.inner.index[p], out = interface.outer.index[p];
        const double w = interface.area[p] *
                         (p < interface.membrane_points ? membrane_conductance : disc_conductance);
        for (const Index i : {in, out})
          for (const Index j : {in, out})
            add(i, j, i == j ? w : -w);
      }
    HYPRE_IJMatrixAssemble(matrix_);
    HYPRE_IJMatrixGetObject(matrix_, reinterpret_cast<void **>(&parallel_matrix_));
    for (const auto &[vector, object] : {std::pair(&load_, &b_), std::pair(&solution_, &x_)}) {
      HYPRE_IJVectorCreate(MPI_COMM_WORLD, first_, last_, vector);
      HYPRE_IJVectorSetObjectType(*vector, HYPRE_PARCSR);
      HYPRE_IJVectorInitialize(*vector);
      HYPRE_IJVectorAssemble(*vector);
      HYPRE_IJVectorGetObject(*vector, reinterpret_cast<void **>(object));
    }
  }

  /// The smoother is hypre's default: l1-Gauss-Seidel, forward on the way down and then backward.
  void make_solver(const Tuning &tuning) {
    const auto whole = [&](const char *name) { return static_cast<int>(tuning.at(name)); };
    HYPRE_Solver amg{};
    HYPRE_BoomerAMGCreate(&amg);
    HYPRE_BoomerAMGSetMaxIter(amg, 1);
    HYPRE_BoomerAMGSetTol(amg, 0);
    HYPRE_BoomerAMGSetStrongThreshold(amg, tuning.at("threshold"));
    HYPRE_BoomerAMGSetAggNumLevels(amg, whole("aggressive"));
    HYPRE_BoomerAMGSetCoarsenType(amg, whole("coarsening"));
    HYPRE_BoomerAMGSetInterpType(amg, whole("interpolation"));
    HYPRE_BoomerAMGSetPMaxElmts(amg, whole("entries"));
    HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &cg_);
    HYPRE_ParCSRPCGSetTol(cg_, tuning.at("tolerance"));
    HYPRE_ParCSRPCGSetTwoNorm(cg_, 1); // The default norm costs one more cycle in each solve.
    HYPRE_ParCSRPCGSetPrecond(cg_, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, amg);
    const ScopedTimer timer(setup_seconds);
    HYPRE_ParCSRPCGSetup(cg_, parallel_matrix_, b_, x_);
  }

  void set(HYPRE_IJVector vector, std::span<const double> x) {
    for (std::size_t k = 0; k < own_.size(); ++k)
      values_[k] = is_fixed_[own_[k]] ? 0 : x[own_[k]];
    HYPRE_IJVectorSetValues(vector, static_cast<int>(own_.size()), nullptr, values_.data());
  }

  const Tissue &tissue_;
  const Distribution &shared_;
  std::size_t bath_;        ///< Its first unknown.
  std::vector<double> row_; ///< Of each unknown, among those of all ranks.
  std::vector<bool> is_fixed_;
  std::vector<std::size_t> own_;
  std::vector<double> values_;
  int first_ = 0, last_ = 0;
  HYPRE_IJMatrix matrix_{};
  HYPRE_IJVector load_{}, solution_{};
  HYPRE_ParCSRMatrix parallel_matrix_{};
  HYPRE_ParVector b_{}, x_{};
  HYPRE_Solver cg_{};
};

/// When each of this rank's cells has its mean v rise through 0 mV; 0 until then.
struct Activation {
  explicit Activation(std::size_t cells) : time(cells), last(cells, rest) {}

  void record(double now, const Interface &interface, std::span<const double> jump) {
    std::vector<double> integral(time.size()), area(time.size());
    for (std::size_t p = 0; p < interface.membrane_points; ++p) {
      integral[interface.cell[p]] += interface.area[p] * jump[p];
      area[interface.cell[p]] += interface.area[p];
    }
    for (std::size_t c = 0; c < time.size(); ++c)
      if (area[c] > 0) {
        const double mean = integral[c] / area[c];
        if (time[c] == 0 && mean >= 0)
          time[c] = now - step * mean / (mean - last[c]);
        last[c] = mean;
      }
  }

  std::vector<double> time, last;
};

void simulate(const Tissue &tissue, const Tuning &tuning) {
  const Interface &interface = tissue.interface;
  CoupledSystem system(tissue, tuning);
  std::vector<HodgkinHuxley> membranes(interface.membrane_points);
  std::vector<double> u(tissue.size()), load(u.size()), jump(interface.size());
  std::fill_n(u.begin(), tissue.intracellular_unknowns(), rest);
  std::fill_n(jump.begin(), membranes.size(), rest);
  std::vector<double> before = u, earlier = u;
  Activation activation(tissue.cells.size());

  const long steps = std::lround(tuning.at("end") / step), order = tuning.at("extrapolation");
  double seconds = 0, iterations = 0;
  for (long n = 0; n < steps; ++n) {
    std::ranges::fill(load, 0);
    for (std::size_t p = 0; p < jump.size(); ++p) {
      const double stimulus = (n + 0.5) * step < 1 && interface.position[p][0] < 150 ? 150 : 0;
      const double drive = p < membranes.size()
                               ? membrane_conductance * membranes[p].advance(jump[p], stimulus)
                               : disc_charging * jump[p];
      load[interface.inner.index[p]] += interface.area[p] * drive;
      load[interface.outer.index[p]] -= interface.area[p] * drive;
    }
    ranks_of(tissue).wait_for_all();
    {
      const ScopedTimer timer(seconds);
      for (std::size_t i = 0; i < u.size(); ++i) {
        const double slope = u[i] - before[i], bend = slope - before[i] + earlier[i];
        earlier[i] = std::exchange(before[i], u[i]);
        u[i] += (order > 0 ? slope : 0) + (order > 1 ? bend : 0);
      }
      iterations += system.solve(load, u);
    }
    for (std::size_t p = 0; p < jump.size(); ++p)
      jump[p] = u[interface.inner.index[p]] - u[interface.outer.index[p]];
    activation.record((n + 1) * step, interface, jump);
  }

  const Communicator &ranks = ranks_of(tissue);
  ranks.reduce(activation.time, Communicator::Operation::sum);
  if (ranks.is_first())
    fmt::print("{{\"setup\": {}, \"solves\": {}, \"steps\": {}, \"iterations\": {}, "
               "\"activation\": [{}]}}\n",
               system.setup_seconds, seconds, steps, iterations / steps,
               fmt::join(activation.time, ", "));
}

void run(const char *file, std::span<char *> words) {
  Tuning tuning = default_tuning();
  std::vector<std::string> overrides;
  for (const std::string word : words)
    if (const std::string name = word.substr(0, word.find('=')); tuning.contains(name))
      tuning[name] = std::stod(word.substr(name.size() + 1));
    else
      overrides.push_back(word);

  const Communicator &ranks = launched_processes();
  if (ranks.size() < 2)
    throw InputError({}, "Start two ranks or more, with mpirun.");
  const Parameters parameters = Parameters::from_file(full_schema(), file, overrides);
  Log log;
  const Discretisation share = discretise(parameters.root(), {}, ranks, start_threads(1), log);
  if (!share.tissue.interface.inner.start.empty() || !share.tissue.bath->pockets.empty())
    throw InputError({}, "This peer takes primal elements of degree 1, and a bath that is held.");
  HYPRE_Init();
  simulate(share.tissue, tuning);
}

} // namespace
} // namespace emi

int main(int argc, char **argv) {
  return emi::case_main("coupled_hypre", argc, argv, emi::run);
}
