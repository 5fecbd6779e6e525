// Times preconditioners for the finite-element bath of a .prm file:
//
//   element_bath FILE.prm ['Section/Key=value' ...]
#include "bath/bath.h"
#include "bath/muelu.h"
#include "bath/trilinos_ml.h"
#include "case_main.h"

#include <emi/base/timer.h>
#include <emi/fe/finite_elements.h>
#include <emi/linear/conjugate_gradients.h>
#include <emi/linear/direct_solver.h>
#include <emi/linear/multigrid.h>
#include <emi/parallel/threads.h>
#include <emi/simulator/schema.h>

#include <fmt/core.h>
#include <omp.h>

#include <algorithm>
#include <cmath>
#include <ctime>

namespace emi {
namespace {

using Maker = std::function<std::unique_ptr<Preconditioner>(const SparseMatrix &)>;

/// On one thread this is processor time, which other work on the machine disturbs less.
double seconds(const std::function<void()> &work) {
  const Stopwatch watch;
  const std::clock_t start = std::clock();
  work();
  return omp_get_max_threads() > 1 ? watch.seconds()
                                   : static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

/// The shortest of several runs.
double milliseconds(const std::function<void()> &work) {
  double best = INFINITY;
  for (int run = 0; run < 8; ++run)
    best = std::min(best, 1e3 * seconds(work));
  return best;
}

/// Membrane currents that vary both along the tissue and from node to node.
std::vector<double> membrane_currents(const Tissue &tissue) {
  std::vector<double> b(tissue.bath->size);
  const Interface &interface = tissue.interface;
  for (std::size_t p = 0; p < interface.membrane_points; ++p)
    b[interface.outer.index[p] - tissue.intracellular_unknowns()] +=
        interface.area[p] *
        (std::sin(0.05 * interface.position[p][0]) + std::sin(static_cast<double>(p * p)));
  for (const Index unknown : tissue.bath->fixed)
    b[unknown] = 0;
  return b;
}

void measure(const char *name, const Maker &make, const SparseMatrix &a,
             std::span<const double> b) {
  std::unique_ptr<Preconditioner> inverse;
  const double setup = seconds([&] { inverse = make(a); });
  std::vector<double> x(b.size());
  const std::size_t iterations = conjugate_gradients(
      [&](std::span<const double> u, std::span<double> y) { multiply(a, u, y); }, *inverse, b, x,
      1e-5, 1000);
  const std::vector<float> r(b.begin(), b.end());
  std::vector<float> z(b.size());
  const double cycle = milliseconds([&] { inverse->apply(r, z); });
  fmt::print("| {} | {:.2f} | {} | {:.3g} | {:.3g} |\n", name, setup, iterations, cycle,
             static_cast<double>(iterations) * cycle);
}

void run(const char *file, const std::vector<std::string> &overrides) {
  const int threads = start_threads(0);
  const Parameters parameters = Parameters::from_file(full_schema(), file, overrides);
  const Section root = parameters.root();
  Log log;
  Geometry geometry = build_geometry(root, log);
  const Medium medium = read_medium(root, geometry.lattice_cells.has_value());
  Tissue tissue;
  const double setup =
      seconds([&] { tissue = discretise_finite_elements(std::move(geometry), medium, root, log); });
  fmt::print("{} bath unknowns, discretised in {:.2f} s on {} threads\n", tissue.bath->size, setup,
             threads);

  std::vector<Index> held = tissue.bath->fixed;
  for (const Bath::Pocket &pocket : tissue.bath->pockets)
    held.push_back(pocket.unknowns.front());
  std::ranges::sort(held);
  const SparseMatrix a = decoupled(tissue.bath->matrix(), held);
  const std::vector<double> b = membrane_currents(tissue);

  fmt::print("| preconditioner | set-up, s | CG iterations to 1e-5 | ms each | ms in all |\n"
             "|---|---|---|---|---|\n");
  measure(
      "multigrid", [](const SparseMatrix &m) { return make_multigrid(m); }, a, b);
  measure("ML", make_ml, a, b);
  measure(
      "MueLu", [](const SparseMatrix &m) { return make_muelu(one_process(), m); }, a, b);
  measure(
      "threaded cycle over ML's hierarchy",
      [](const SparseMatrix &m) { return make_multigrid(m, ml_prolongations(m)); }, a, b);
  if (const double entries = factor_cost(a).entries; entries < 2e8) {
    measure("factor", make_factor, a, b);
    fmt::print("The factor has {:.3g} entries.\n", entries);
  }
}

} // namespace
} // namespace emi

int main(int argc, char **argv) {
  return emi::case_main("element_bath", argc, argv, emi::run);
}
