#include "grids.h"

#include <emi/stepping/simulation.h>

#include <cmath>

namespace emi::test {
namespace {

/// The largest difference in u_i at the end of one of the paper's cases, between the coupled
/// solution and that of five outer and five inner iterations.
double splitting_error(const std::string &file, const std::string &coupled) {
  Schema schema = simulation_schema();
  schema.subsection("Probes").free_keys = true;
  std::vector<std::vector<double>> results;
  for (const std::string &coupling : {coupled, std::string("fixed iterations")}) {
    // Each pass corrects from the true residual, so its bath solve needs no tighter tolerance.
    const std::string tolerance = coupling == coupled ? "1e-11" : "auto";
    const Section root =
        Parameters::from_file(schema, source_path(file),
                              {"Finite differences/Stencil=box", "Time/Step=0.01",
                               "Solver/Tolerance=" + tolerance, "Solver/Coupling=" + coupling,
                               "Solver/Outer iterations=5", "Solver/Inner iterations=5"})
            .root();
    const Tissue tissue = tissue_of(root);
    Log log;
    Simulation simulation(tissue, root, log);
    while (!simulation.finished())
      simulation.step(simulation.end_time());
    std::vector<double> &u = results.emplace_back(tissue.size());
    simulation.potentials(u);
    u.resize(tissue.intracellular_unknowns());
    EXPECT_GT(std::ranges::max(u), -60) << "the tissue should be firing";
  }
  double error = 0;
  for (std::size_t i = 0; i < results[0].size(); ++i)
    error = std::max(error, std::abs(results[0][i] - results[1][i]));
  std::cout << "Split and coupled u_i differ by " << error << " mV\n";
  return error;
}

TEST(LongSplitting, FiveIterationsGiveTheCoupledSolutionOfOneCell) {
  EXPECT_LT(splitting_error("prm/paper/single_cell.prm", "monolithic"), 1e-8);
}

TEST(LongSplitting, FiveByFiveIterationsGiveTheCoupledSolutionOfASheet) {
  EXPECT_LT(splitting_error("prm/paper/sheet.prm", "accelerated"), 1e-3);
}

} // namespace
} // namespace emi::test
