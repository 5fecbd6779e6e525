#include "small_case.h"
#include "support/support.h"

#include <cmath>
#include <numeric>

namespace emi::test {
namespace {

// These cells are so small that each is a single RC circuit to one part in 1e4. The steps are
// fine enough that the comparisons with formulas hold to the tolerances given.
const Settings fine{"Membrane/Model=passive", "Time/End=2", "Time/Tolerance=1e-6",
                    "Solver/Tolerance=1e-8"};
const Settings one_cell = small_strand(1) + fine;
const Settings integrator = one_cell + Settings{"Membrane/Parameters/g_L=0"};
Settings apart(int cells) {
  return small_strand(cells) + fine + Settings{"Geometry/Lattice/Gap=4,0,0"};
}

std::vector<double> final_v(const Settings &settings) {
  SmallCase run(settings);
  run.run();
  std::vector<double> v;
  for (Index cell = 0; cell < run.tissue.cells.size(); ++cell)
    v.push_back(run.mean_v(cell));
  return v;
}

testing::AssertionResult is_refused(const Settings &settings,
                                    const std::vector<std::string> &words) {
  return refuses([&] { const SmallCase run(settings); }, words);
}

TEST(Protocol, PacingAndExtraPulsesDeliverTheirCharge) {
  SmallCase run(integrator + Settings{"Stimulus a/Current density=10", "Stimulus a/Start=1",
                                      "Stimulus a/Duration=0.5", "Stimulus a/Period=4",
                                      "Stimulus a/Count=3", "Stimulus a/Extra intervals=2, 1.5",
                                      "Time/End=30"});
  for (const auto &[time, v] :
       {std::pair{1.0, 0.0}, {1.25, 2.5}, {5, 5}, {11, 15}, {11.5, 20}, {12.5, 20}, {30, 25}}) {
    run.run(time);
    EXPECT_NEAR(run.mean_v(), v, 1e-5) << "at " << time;
  }
}

TEST(Protocol, AnElectrodeInACellBalancesItsMembraneCurrent) {
  SmallCase run(one_cell + Settings{"Stimulus a/Current=20 pA", "Stimulus a/Position=13,11,7",
                                    "Stimulus a/Duration=5"});
  run.run();
  double outflow = 0;
  for (std::size_t p = 0; p < run.tissue.interface.membrane_points; ++p)
    outflow += run.tissue.interface.area[p] * 1e-8 * run.simulation.membrane_current(p);
  EXPECT_NEAR(outflow, 20e-6, 1e-10); // µA
  EXPECT_NEAR(run.mean_v(), 20e-6 / (run.area() * 1e-8) * (1 - std::exp(-2.0)), 1e-3);
}

TEST(Protocol, ASynapsePullsTowardsItsReversalPotential) {
  const double v =
      final_v(one_cell + Settings{"Stimulus a/Conductance=3", "Stimulus a/Duration=5",
                                  "Stimulus a/Reversal potential=40", "Time/End=0.4"})[0];
  EXPECT_NEAR(v, 30 * (1 - std::exp(-4 * 0.4)), 5e-3);
}

TEST(Protocol, WaveformsComeFromExpressionsOrFiles) {
  EXPECT_NEAR(final_v(integrator + Settings{"Stimulus a/Current density=10 * sin(pi * t_pulse)",
                                            "Stimulus a/Start=0.5"})[0],
              20 / M_PI, 5e-3);
  const Scratch folder;
  const auto file = folder.write("ramp.csv", "Time,pA\n0,0\n0.5,2\n0.5,1\n1.5,0\n");
  EXPECT_NEAR(final_v(integrator + Settings{"Stimulus a/Current density=10", "Stimulus a/Start=0.2",
                                            "Stimulus a/Waveform=" + file.string()})[0],
              10, 5e-3);
}

TEST(Protocol, AVoltageClampGivesThePotassiumCurrentOfHodgkinAndHuxley) {
  for (const std::string step : {"auto", "0.01"}) {
    SmallCase run(small_strand(1) +
                  Settings{"Membrane/Model=hodgkin_huxley", "Membrane/Parameters/g_Na=0",
                           "Stimulus a/Clamp potential=0", "Stimulus a/Duration=3", "Time/End=20",
                           "Time/Step=" + step});
    run.run(3);
    EXPECT_NEAR(run.mean_v(), 0, 0.002);
    const double alpha = 0.55 / (1 - std::exp(-5.5)), beta = 0.125 * std::exp(-65.0 / 80);
    const double steady = alpha / (alpha + beta);
    const double n = steady + (0.317677 - steady) * std::exp(-3 * (alpha + beta));
    const double current = 36 * std::pow(n, 4) * 77 + 0.3 * 54.387;
    EXPECT_NEAR(run.simulation.quantity_reader("I_applied", 0, {})(), current, 0.005 * current);
    run.run();
    EXPECT_LT(run.mean_v(), -60) << "the clamp should have let go";
  }
}

TEST(Protocol, ABoundaryPotentialFollowsTime) {
  SmallCase run(one_cell + Settings{"Boundary/Potential=5 * sin(3 * t)"});
  run.run();
  // A uniform potential lifts everything and polarises nothing.
  EXPECT_NEAR(run.simulation.potential(0), 5 * std::sin(6.0), 1e-6);
  EXPECT_NEAR(run.mean_v(), 0, 1e-6);
}

TEST(Protocol, BadStimuliAreRefused) {
  const Settings on = one_cell + Settings{"Stimulus a/Current density=1"};
  EXPECT_TRUE(is_refused(on + Settings{"Stimulus a/Cells=2"}, {"Cells", "no cell 2"}));
  EXPECT_TRUE(
      is_refused(on + Settings{"Stimulus a/Where=x > 100"}, {"selects nothing", "8 to 24"}));
  EXPECT_TRUE(is_refused(on + Settings{"Stimulus a/Where=t > 1"}, {"Where"}));
  EXPECT_TRUE(is_refused(on + Settings{"Stimulus a/Surface tags=3"}, {"surface tag 3"}));
  EXPECT_TRUE(is_refused(on + Settings{"Stimulus a/Current=1"}, {"exactly one"}));
  EXPECT_TRUE(is_refused(on + Settings{"Stimulus a/Count=2"}, {"Period"}));
  EXPECT_TRUE(is_refused(on + Settings{"Stimulus a/Period=0.5"}, {"overlap"}));
  EXPECT_TRUE(
      is_refused(one_cell + Settings{"Stimulus a/Current density=1 / (x - 8)"}, {"finite"}));
  EXPECT_TRUE(is_refused(one_cell + Settings{"Stimulus a/Conductance=1"}, {"Reversal potential"}));
  const Settings electrode = one_cell + Settings{"Stimulus a/Current=1"};
  EXPECT_TRUE(is_refused(electrode + Settings{"Stimulus a/Position=99,0,0"}, {"outside"}));
  EXPECT_TRUE(is_refused(electrode + Settings{"Stimulus a/Position=8,12,8"}, {"on a membrane"}));
  EXPECT_TRUE(is_refused(electrode + Settings{"Stimulus a/Position=0,12,8"}, {"fixed face"}));
  EXPECT_TRUE(
      is_refused(electrode + Settings{"Stimulus a/Position=4,4,4", "Boundary/Fixed faces=none"},
                 {"nowhere to go"}));
  EXPECT_TRUE(is_refused(one_cell + Settings{"Boundary/Potential=x", "Boundary/Fixed faces=none"},
                         {"no face is held"}));
}

TEST(MembraneSections, LaterOnesOverrideWhatTheySelect) {
  const std::vector<double> v =
      final_v(apart(4) + Settings{"Membrane/Initial state/v=10", "Membrane/Parameters/g_L=0.5",
                                  "Membrane a/Cells=2-3", "Membrane a/Parameters/g_L=2 * default",
                                  "Membrane b/Cells=3", "Membrane b/Capacitance=4",
                                  "Membrane c/Cells=4", "Membrane c/Model=hodgkin_huxley"});
  EXPECT_NEAR(v[0], 10 * std::exp(-1.0), 2e-3);
  EXPECT_NEAR(v[1], 10 * std::exp(-2.0), 2e-3);
  EXPECT_NEAR(v[2], 10 * std::exp(-0.5), 2e-3);
  EXPECT_NEAR(v[3], -65, 0.02); // Another model starts from its own state, which is its rest.
}

TEST(MembraneSections, ConductancesAddByArea) {
  // The nodes with x < 14 stand for 256 of the 640 µm².
  const double v =
      final_v(integrator + Settings{"Membrane/Initial state/v=10", "Membrane a/Where=x < 14",
                                    "Membrane a/Parameters/g_L=1"})[0];
  EXPECT_NEAR(v, 10 * std::exp(-2 * 256.0 / 640), 2e-3);
}

TEST(MembraneSections, ATableGivesEachCellItsValues) {
  const Scratch folder;
  const auto table = [&](const std::string &text) {
    return apart(3) + Settings{"Membrane/Initial state/v=10",
                               "Membrane/Cell table=" + folder.write("cells.csv", text).string()};
  };
  const std::vector<double> v = final_v(table("cell,g_L,v,Capacitance\n3,0.5,20,\n1,,,2\n"));
  EXPECT_NEAR(v[0], 10 * std::exp(-1.0), 2e-3);
  EXPECT_NEAR(v[1], 10 * std::exp(-2.0), 2e-3);
  EXPECT_NEAR(v[2], 20 * std::exp(-1.0), 4e-3);
  EXPECT_TRUE(is_refused(table("cell,g_L\n1,1\n7,1\n"), {"cells.csv:3", "no cell 7"}));
  EXPECT_TRUE(is_refused(table("cell,g_L\n1,1\n1,2\n"), {"cells.csv:3", "line 2"}));
  EXPECT_TRUE(is_refused(table("cell,gL\n1,1\n"), {"cells.csv", "g_L"}));
}

TEST(MembraneSections, RandomValuesFollowTheirDistributionAndTheirSeed) {
  const auto draw = [](const std::string &expression, int seed) {
    const SmallCase run(apart(400) + Settings{"Membrane/Initial state/v=" + expression,
                                              "Membrane/Seed=" + std::to_string(seed)});
    std::vector<double> v;
    for (const Cell &cell : run.tissue.cells)
      v.push_back(run.simulation.potential(cell.first_unknown));
    return v;
  };
  const std::vector<double> normal = draw("normal", 1), uniform = draw("uniform", 1);
  // Each bound is four standard errors of 400 draws.
  EXPECT_NEAR(std::reduce(normal.begin(), normal.end()) / 400, 0, 0.2);
  EXPECT_NEAR(std::inner_product(normal.begin(), normal.end(), normal.begin(), 0.0) / 400, 1, 0.29);
  EXPECT_NEAR(std::reduce(uniform.begin(), uniform.end()) / 400, 0.5, 0.058);
  EXPECT_EQ(normal, draw("normal", 1));
  EXPECT_NE(normal, draw("normal", 2));
}

TEST(MembraneSections, BadOnesAreRefused) {
  EXPECT_TRUE(is_refused(one_cell + Settings{"Membrane/Parameters/g_l=1"}, {"g_L"}));
  EXPECT_TRUE(is_refused(one_cell + Settings{"Membrane/Capacitance=x - 12"}, {"positive"}));
  EXPECT_TRUE(
      is_refused(one_cell + Settings{"Membrane/Where=x < 12"}, {"give the section a name"}));
  EXPECT_TRUE(is_refused(one_cell + Settings{"Membrane/Model=hodgkin_huxly"}, {"hodgkin_huxley"}));
}

TEST(GapJunctions, TwoCellsEqualiseAtTheRateOfTheirCircuit) {
  const Settings pair = small_strand(2) + fine +
                        Settings{"Membrane/Parameters/g_L=0", "Membrane/Initial state/v=10 * cell",
                                 "Gap junctions/Resistance=0.5"};
  // 576 µm² of membrane each, and a disc of 64 µm²; the cytoplasm adds 0.1% to its resistance.
  const double rate = 2 * 64 / 0.5 / (576 + 2 * 64 * 0.5);
  const std::vector<double> v = final_v(pair);
  EXPECT_NEAR(v[1] - v[0], 10 * std::exp(-2 * rate), 0.01);
  const std::vector<double> slower = final_v(
      pair + Settings{"Gap junctions a/Pairs=2:1", "Gap junctions a/Resistance=4 * default"});
  EXPECT_NEAR(slower[1] - slower[0], 10 * std::exp(-0.5 * rate), 0.01);
}

TEST(GapJunctions, AClosedDiscPassesNothing) {
  const Settings strand =
      small_strand(4) + fine +
      Settings{"Membrane/Parameters/g_L=0", "Membrane/Initial state/v=10 * cell",
               "Gap junctions a/Resistance=closed", "Gap junctions a/Capacitance=0"};
  for (const std::string selection :
       {"Pairs=2:3", "Where=abs(x - 40) < 1", "Where=neighbour == 3"}) {
    const std::vector<double> v = final_v(strand + Settings{"Gap junctions a/" + selection});
    EXPECT_NEAR(v[0], (576 * 10 + 512 * 20) / 1088.0, 1e-4) << selection;
    EXPECT_NEAR(v[3], (576 * 40 + 512 * 30) / 1088.0, 1e-4) << selection;
  }
  EXPECT_TRUE(
      is_refused(strand + Settings{"Gap junctions a/Pairs=1:3"}, {"1 and 3 share no disc"}));
  EXPECT_TRUE(is_refused(strand + Settings{"Gap junctions a/Pairs=1-2"}, {"not a pair"}));
  EXPECT_TRUE(is_refused(strand + Settings{"Gap junctions/Resistance=normal"}, {"positive"}));
}

} // namespace
} // namespace emi::test
