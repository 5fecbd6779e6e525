#include "bath.h"

#include "muelu.h"
#include "trilinos_ml.h"

#include <emi/base/machine.h>
#include <emi/linear/batch.h>
#include <emi/linear/direct_solver.h>
#include <emi/linear/multigrid.h>

#include <algorithm>

namespace emi {
namespace {

/// Up to these sizes the factor is made within a few seconds, and a solve with it costs less
/// than the cycles of multigrid that it saves.
constexpr std::size_t most_factorised_unknowns = 300'000;
constexpr double most_factor_entries_per_unknown = 200;

class FactorPreconditioner final : public Preconditioner {
public:
  explicit FactorPreconditioner(const SparseMatrix &a) : factor_(a, true) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    factor_.solve(r.data(), z.data(), 1);
  }

private:
  BatchFactor factor_;
};

class ElementBath final : public Bath {
public:
  explicit ElementBath(BathParts parts)
      : matrix_(std::move(parts.stiffness.matrix)), product_(matrix_),
        factor_entries_(parts.factor_entries) {
    size = unknowns = parts.position.size();
    fixed = compact(parts.fixed);
    for (const Index node : fixed)
      fixed_position.push_back(parts.position[node]);
    find_pockets(parts.component, parts.stiffness.volume);
  }

  BathSolverChoice choose_solver(const ElementSettings &settings) {
    solver_ = settings.bath_solver;
    if (solver_ == BathSolverChoice::automatic) {
      const bool is_small =
          chooses_by_factor(size, settings) &&
          factor_entries() <= most_factor_entries_per_unknown * static_cast<double>(size);
      solver_ = is_small ? BathSolverChoice::factor : BathSolverChoice::multigrid;
    } else if (solver_ == BathSolverChoice::factor) {
      // Each entry is held in double and in single precision, with its index.
      require_memory(16 * factor_entries(), "The bath's factor (Solver/Extracellular = factor)",
                     settings.bath_solver_place);
    } else if (solver_ == BathSolverChoice::muelu) {
      require_muelu(settings.bath_solver_place);
    }
    return solver_;
  }

  void apply(std::span<const double> x, std::span<double> y) const override {
    product_.apply(x.data(), y.data(), 1);
  }
  void apply(std::span<const float> x, std::span<float> y) const override {
    product_.apply(x.data(), y.data(), 1);
  }
  SparseMatrix matrix() const override { return matrix_; }

  std::unique_ptr<Preconditioner> make_preconditioner() const override {
    const SparseMatrix a = definite_matrix();
    if (solver_ == BathSolverChoice::factor)
      return make_factor(a);
    if (solver_ == BathSolverChoice::muelu)
      return make_muelu(one_process(), a);
    return solver_ == BathSolverChoice::ml ? make_ml(a) : make_multigrid(a);
  }

private:
  double factor_entries() const {
    return factor_entries_ ? *factor_entries_ : count_factor_entries(matrix_, fixed);
  }

  void find_pockets(std::span<const Index> component, std::span<const double> volume) {
    std::vector<Pocket> components(std::ranges::max(component) + std::size_t{1});
    std::vector<bool> is_held(components.size());
    for (const Index node : fixed)
      is_held[component[node]] = true;
    for (Index node = 0; node < size; ++node)
      if (!is_held[component[node]]) {
        components[component[node]].unknowns.push_back(node);
        components[component[node]].volume.push_back(volume[node]);
      }
    std::erase_if(components, [](const Pocket &pocket) { return pocket.unknowns.empty(); });
    pockets = std::move(components);
  }

  SparseMatrix definite_matrix() const {
    SparseMatrix a = decoupled(matrix_, fixed);
    for (const Pocket &pocket : pockets) {
      const Index row = pocket.unknowns.front();
      for (std::size_t k = a.start[row]; k < a.start[row + 1]; ++k)
        a.value[k] *= a.column[k] == row ? 2 : 1;
    }
    return a;
  }

  SparseMatrix matrix_;
  BatchMatrix product_;
  std::optional<double> factor_entries_;
  BathSolverChoice solver_ = BathSolverChoice::multigrid;
};

} // namespace

std::string in_words(BathSolverChoice solver) {
  return solver == BathSolverChoice::factor  ? "a cached factor"
         : solver == BathSolverChoice::ml    ? "Trilinos ML"
         : solver == BathSolverChoice::muelu ? "Trilinos MueLu"
                                             : "algebraic multigrid";
}

std::unique_ptr<Preconditioner> make_factor(const SparseMatrix &a) {
  return std::make_unique<FactorPreconditioner>(a);
}

bool chooses_by_factor(std::size_t unknowns, const ElementSettings &settings) {
  return settings.bath_solver == BathSolverChoice::automatic &&
         unknowns <= most_factorised_unknowns;
}

double count_factor_entries(const SparseMatrix &stiffness, std::span<const Index> fixed) {
  return factor_cost(decoupled(stiffness, fixed)).entries;
}

std::unique_ptr<Bath> make_bath(BathParts parts, const ElementSettings &settings, Log &log) {
  auto bath = std::make_unique<ElementBath>(std::move(parts));
  log.info("The bath's preconditioner is " + in_words(bath->choose_solver(settings)) + ".");
  return bath;
}

} // namespace emi
