// Solves the bath of square sheets of cells by conjugate gradients, with the grid's multigrid and
// with hypre's BoomerAMG, to the paper's relative residual, on one thread.
// Usage: bath_solvers SIDE [KEY=VALUE...]     (keys as after --set)

#include <emi/base/buffer.h>
#include <emi/base/machine.h>
#include <emi/fd/finite_differences.h>
#include <emi/linear/conjugate_gradients.h>
#include <emi/parallel/threads.h>

#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <ctime>
#include <random>

namespace emi {
namespace {

constexpr double relative_residual = 1e-5;
/// Beyond this hypre takes minutes and many gigabytes.
constexpr std::size_t most_unknowns_for_hypre = 4'000'000;

Tissue sheet(const std::vector<std::string> &overrides) {
  Schema schema;
  declare_geometry(schema);
  declare_medium(schema);
  declare_finite_differences(schema);
  const Section root = Parameters::from_text(schema, "", overrides).root();
  Log log;
  return discretise_finite_differences(build_geometry(root, log), read_medium(root, true), root,
                                       log);
}

/// Currents through the membranes: waves along both axes, and noise.
Buffer<double> membrane_load(const Tissue &tissue) {
  std::mt19937 random(1);
  Buffer<double> load(tissue.bath->size);
  for (std::size_t p = 0; p < tissue.interface.membrane_points; ++p) {
    const Point &at = tissue.interface.position[p];
    const double density = std::sin(at[0] / 40) + std::cos(at[1] / 25) + 0.01 * (random() % 50);
    load[tissue.interface.outer.index[p] - tissue.intracellular_unknowns()] +=
        tissue.interface.area[p] * density;
  }
  for (const Index i : tissue.bath->fixed)
    load[i] = 0;
  return load;
}

/// In seconds of processor time, which other work on the machine disturbs less than wall time.
double fastest(int calls, const std::function<void()> &work) {
  double best = 1e300;
  for (int call = 0; call < calls; ++call) {
    const std::clock_t start = std::clock();
    work();
    best = std::min(best, static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  }
  return best;
}

void report(const char *name, double setup, std::size_t iterations, double solve,
            const Bath &bath) {
  const double per_unknown = 1e9 / static_cast<double>(bath.unknowns);
  fmt::print("  {:<22} {:2} iterations; ns for each unknown: set-up {:6.1f}, solve {:6.1f}\n", name,
             iterations, setup * per_unknown, solve * per_unknown);
}

void time_grid_multigrid(const Bath &bath, const Buffer<double> &load) {
  std::unique_ptr<Preconditioner> cycle;
  const double setup = fastest(1, [&] { cycle = bath.make_preconditioner(); });
  Buffer<double> u(bath.size);
  std::size_t iterations = 0;
  const double solve = fastest(2, [&] {
    std::ranges::fill(u, 0);
    iterations = conjugate_gradients(
        [&](std::span<const double> x, std::span<double> y) {
          bath.apply(x, y);
          for (const Index i : bath.fixed)
            y[i] = 0;
        },
        *cycle, load, u, relative_residual, 100);
  });
  report("grid multigrid", setup, iterations, solve, bath);

  Buffer<float> r(bath.size), z(bath.size);
  std::ranges::copy(load, r.begin());
  const double per_node = 1e9 / static_cast<double>(bath.size);
  const double one_cycle = fastest(5, [&] { cycle->apply(r, z); });
  const double single = fastest(5, [&] { bath.apply(r, z); });
  const double twice = fastest(5, [&] { bath.apply(load, u); });
  fmt::print(
      "    ns for each grid node: cycle {:.2f}, product {:.2f} (float) and {:.2f} (double)\n",
      one_cycle * per_node, single * per_node, twice * per_node);
}

/// The free unknowns' system, without padding.
class HypreSystem {
public:
  HypreSystem(const Bath &bath, const Buffer<double> &load) {
    const SparseMatrix a = bath.matrix();
    std::vector<int> number(bath.size);
    for (const Index i : bath.fixed)
      number[i] = -1;
    int rows = 0;
    for (std::size_t i = 0; i < bath.size; ++i)
      number[i] = number[i] < 0 || a.start[i] == a.start[i + 1] ? -1 : rows++;

    HYPRE_IJMatrixCreate(MPI_COMM_SELF, 0, rows - 1, 0, rows - 1, &matrix_);
    HYPRE_IJMatrixSetObjectType(matrix_, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(matrix_);
    for (HYPRE_IJVector *vector : {&load_, &solution_}) {
      HYPRE_IJVectorCreate(MPI_COMM_SELF, 0, rows - 1, vector);
      HYPRE_IJVectorSetObjectType(*vector, HYPRE_PARCSR);
      HYPRE_IJVectorInitialize(*vector);
    }
    for (std::size_t i = 0; i < bath.size; ++i) {
      if (number[i] < 0)
        continue;
      int count = 0, columns[7];
      double values[7];
      for (std::size_t e = a.start[i]; e < a.start[i + 1]; ++e)
        if (number[a.column[e]] >= 0) {
          columns[count] = number[a.column[e]];
          values[count++] = a.value[e];
        }
      HYPRE_IJMatrixSetValues(matrix_, 1, &count, &number[i], columns, values);
      HYPRE_IJVectorSetValues(load_, 1, &number[i], &load[i]);
    }
    HYPRE_IJMatrixAssemble(matrix_);
    HYPRE_IJVectorAssemble(load_);
    HYPRE_IJVectorAssemble(solution_);
    HYPRE_IJMatrixGetObject(matrix_, reinterpret_cast<void **>(&matrix));
    HYPRE_IJVectorGetObject(load_, reinterpret_cast<void **>(&b));
    HYPRE_IJVectorGetObject(solution_, reinterpret_cast<void **>(&x));
  }
  ~HypreSystem() {
    HYPRE_IJMatrixDestroy(matrix_);
    HYPRE_IJVectorDestroy(load_);
    HYPRE_IJVectorDestroy(solution_);
  }
  HypreSystem(const HypreSystem &) = delete;
  HypreSystem &operator=(const HypreSystem &) = delete;

  HYPRE_ParCSRMatrix matrix{};
  HYPRE_ParVector b{}, x{};

private:
  HYPRE_IJMatrix matrix_{};
  HYPRE_IJVector load_{}, solution_{};
};

/// hypre's defaults, with or without aggressive coarsening of the first level.
void time_boomer(const HypreSystem &system, bool aggressive, const Bath &bath) {
  HYPRE_Solver cg{}, amg{};
  HYPRE_BoomerAMGCreate(&amg);
  HYPRE_BoomerAMGSetMaxIter(amg, 1);
  HYPRE_BoomerAMGSetTol(amg, 0);
  HYPRE_BoomerAMGSetAggNumLevels(amg, aggressive ? 1 : 0);
  HYPRE_ParCSRPCGCreate(MPI_COMM_SELF, &cg);
  HYPRE_ParCSRPCGSetTol(cg, relative_residual);
  HYPRE_ParCSRPCGSetTwoNorm(cg, 1);
  HYPRE_ParCSRPCGSetPrecond(cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, amg);
  const double setup =
      fastest(1, [&] { HYPRE_ParCSRPCGSetup(cg, system.matrix, system.b, system.x); });
  const double solve = fastest(2, [&] {
    HYPRE_ParVectorSetConstantValues(system.x, 0);
    HYPRE_ParCSRPCGSolve(cg, system.matrix, system.b, system.x);
  });
  int iterations = 0;
  HYPRE_ParCSRPCGGetNumIterations(cg, &iterations);
  report(aggressive ? "BoomerAMG, aggressive" : "BoomerAMG", setup, iterations, solve, bath);
  HYPRE_ParCSRPCGDestroy(cg);
  HYPRE_BoomerAMGDestroy(amg);
}

void compare(std::vector<std::string> arguments) {
  arguments.at(0) = fmt::format("Geometry/Lattice/Cells={0},{0},1", arguments.at(0));
  Tissue tissue;
  const double setup = fastest(1, [&] { tissue = sheet(arguments); });
  const Bath &bath = *tissue.bath;
  fmt::print("{} cells, {} unknowns in the bath: discretised in {:.2f} s and {}\n",
             tissue.cells.size(), bath.unknowns, setup, format_bytes(peak_memory()));
  const Buffer<double> load = membrane_load(tissue);
  time_grid_multigrid(bath, load);
  if (bath.unknowns > most_unknowns_for_hypre)
    return;
  MPI_Init(nullptr, nullptr);
  HYPRE_Init();
  for (const HypreSystem system(bath, load); const bool aggressive : {false, true})
    time_boomer(system, aggressive, bath);
  HYPRE_Finalize();
  MPI_Finalize();
}

} // namespace
} // namespace emi

int main(int count, char **arguments) try {
  if (count < 2)
    throw std::runtime_error("usage: bath_solvers SIDE [KEY=VALUE...]");
  emi::start_threads(1);
  emi::compare({arguments + 1, arguments + count});
} catch (const std::exception &error) {
  fmt::print(stderr, "{}\n", error.what());
  return 2;
}
