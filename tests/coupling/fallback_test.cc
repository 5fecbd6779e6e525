#include "stepping/small_case.h"
#include "support/support.h"

#include <emi/parallel/memory_archive.h>

#include <algorithm>

namespace emi::test {
namespace {

/// Long cells that touch along their whole sides, in a thin bath that conducts poorly.
const Settings tight_bundle{"Geometry/Lattice/Cells=4,3,1",
                            "Geometry/Lattice/Body=200,2,2",
                            "Geometry/Lattice/Connector length=0",
                            "Geometry/Lattice/Margin=50,1,1",
                            "Geometry/Lattice/Spacing=50,1,1",
                            "Conductivity/Extracellular=0.1",
                            "Gap junctions/Resistance=0.01",
                            "Boundary/Fixed faces=x-",
                            "Membrane/Model=hodgkin_huxley",
                            "Stimulus a/Cells=1",
                            "Stimulus a/Current density=2000",
                            "Time/End=0.1",
                            "Time/Step=0.01",
                            "Solver/Tolerance=1e-8"};

std::vector<double> v_of(const SmallCase &run) {
  const std::span<const double> v = run.simulation.membrane_potential();
  return {v.begin(), v.end()};
}

std::ptrdiff_t fallbacks(const SmallCase &run) {
  return std::ranges::count_if(run.log.lines(), [](const Log::Line &line) {
    return line.text.find("goes on with the whole matrix") != std::string::npos;
  });
}

TEST(Fallback, TheStepThatGivesUpTheSplitAndAllLaterOnesHaveTheMonolithicSolution) {
  for (const std::string solver : {"auto", "multigrid"}) {
    const Settings settings = tight_bundle + Settings{"Solver/Monolithic solver=" + solver};
    SmallCase run(settings), whole(tight_bundle + Settings{"Solver/Coupling=monolithic"});
    while (!run.simulation.finished()) {
      run.simulation.step(1);
      whole.simulation.step(1);
      // The tolerance is on v. Each of the two solvers may leave it in each of ten steps.
      EXPECT_LT(largest_difference(v_of(run), v_of(whole)), 2e-7)
          << solver << " at " << run.simulation.time();
    }
    EXPECT_LT(largest_difference(run.potentials(), whole.potentials()), 1e-6) << solver;
    EXPECT_EQ(fallbacks(run), 1) << solver;
    EXPECT_GT(run.mean_v(), -40) << "the stimulus should have moved v";
  }
}

TEST(Fallback, LaterStepsTakeAsFewIterationsAsAFactorisedMatrixDoes) {
  SmallCase run(tight_bundle);
  run.run(0.05);
  ASSERT_EQ(fallbacks(run), 1);
  const Statistics before = run.simulation.statistics();
  run.run();
  const Statistics &after = run.simulation.statistics();
  // The split would take more than 40 for each factor of 10,000.
  EXPECT_LT(after.coupling_iterations - before.coupling_iterations,
            10 * (after.steps - before.steps));
}

TEST(Fallback, AResumedRunGoesOnWithTheWholeMatrix) {
  SmallCase run(tight_bundle), resumed(tight_bundle);
  run.run(0.05);
  MemoryArchive archive;
  run.simulation.transfer(archive, true);
  archive.rewind();
  resumed.simulation.transfer(archive, true);
  EXPECT_EQ(fallbacks(resumed), 1) << "before its first step";
  run.run();
  resumed.run();
  EXPECT_EQ(largest_difference(run.potentials(), resumed.potentials()), 0);
}

TEST(Fallback, AnOrdinaryStrandKeepsTheSplit) {
  SmallCase run(small_strand(4) + Settings{"Stimulus a/Cells=1", "Stimulus a/Current density=200",
                                           "Time/End=0.5", "Solver/Tolerance=1e-8"});
  run.run();
  EXPECT_EQ(fallbacks(run), 0);
}

} // namespace
} // namespace emi::test
