#include "small_case.h"
#include "support/support.h"

#include <emi/coupling/coupling.h>

#include <fmt/core.h>
#include <omp.h>

#include <cmath>
#include <random>

namespace emi::test {
namespace {

const Settings paper_strand{"Geometry/Lattice/Cells=3,1,1",
                            "Geometry/Lattice/Body=40,16,16",
                            "Geometry/Lattice/Spacing=4",
                            "Stimulus a/Cells=1",
                            "Stimulus a/Current density=200",
                            "Time/End=0.8",
                            "Time/Step=0.01",
                            "Solver/Tolerance=1e-9"};
const Settings fixed_20{"Solver/Coupling=fixed iterations", "Solver/Outer iterations=20",
                        "Solver/Inner iterations=20"};
const Settings monolithic{"Solver/Coupling=monolithic"};

std::vector<double> solution(const Settings &settings, const VoxelGrid *voxels = nullptr) {
  SmallCase run(settings, voxels);
  run.run();
  return run.potentials();
}

/// A hollow cell with a pocket of bath inside, beside a solid one.
VoxelGrid hollow_cell() {
  VoxelGrid grid{.size = {14, 10, 10}, .spacing = {2, 2, 2}, .cell_numbers = {1, 2}};
  for (int k = 0; k < 10; ++k)
    for (int j = 0; j < 10; ++j)
      for (int i = 0; i < 14; ++i) {
        const auto in = [&](int low, int high, int right) {
          return i >= low && i < right && j >= low && j < high && k >= low && k < high;
        };
        grid.domain.push_back(in(4, 6, 6) ? 0 : in(2, 8, 8) ? 1 : in(2, 8, 12) ? 2 : 0);
      }
  return grid;
}

TEST(Coupling, AllThreeAgreeOnASmallStrand) {
  for (const std::string scheme : {"first order", "auto"}) {
    const Settings settings = paper_strand + Settings{"Time/Scheme=" + scheme};
    const std::vector<double> whole = solution(settings + monolithic);
    EXPECT_GT(whole[0], 0) << "the first cell should have fired";
    EXPECT_LT(largest_difference(solution(settings), whole), 1e-5);
    EXPECT_LT(largest_difference(solution(settings + fixed_20), whole), 1e-5);
    EXPECT_LT(largest_difference(
                  solution(settings + monolithic + Settings{"Solver/Monolithic solver=multigrid"}),
                  whole),
              1e-5);
  }
}

TEST(Coupling, AllThreeAgreeOnTheOriginalStencil) {
  const Settings settings{"Geometry/Lattice/Cells=3,1,1",
                          "Geometry/Lattice/Body=20,18,18",
                          "Finite differences/Stencil=original",
                          "Membrane/Model=passive",
                          "Stimulus a/Cells=1",
                          "Stimulus a/Current density=200",
                          "Time/End=0.02",
                          "Time/Step=0.005",
                          "Solver/Tolerance=1e-9"};
  const std::vector<double> whole = solution(settings + monolithic);
  EXPECT_LT(largest_difference(solution(settings), whole), 1e-6);
  EXPECT_LT(largest_difference(solution(settings + fixed_20), whole), 1e-6);
}

TEST(Coupling, APocketOfBathTakesNoNetCurrent) {
  const VoxelGrid grid = hollow_cell();
  for (const std::string faces : {"all", "none"}) {
    const Settings settings{"Membrane/Model=passive", "Boundary/Fixed faces=" + faces,
                            "Stimulus a/Where=x<9",   "Stimulus a/Current density=100",
                            "Time/End=0.002",         "Time/Step=0.0002",
                            "Solver/Tolerance=1e-10", "Gap junctions/Capacitance=0.1"};
    SmallCase run(settings, &grid);
    ASSERT_EQ(run.tissue.bath->pockets.size(), faces == "all" ? 1U : 2U);
    run.run();
    double inflow = 0, traffic = 0;
    const Interface &interface = run.tissue.interface;
    for (std::size_t p = 0; p < interface.membrane_points; ++p)
      if (squared_distance(interface.position[p], {10, 10, 10}) < 13) {
        inflow += interface.area[p] * run.simulation.membrane_current(p);
        traffic += interface.area[p] * std::abs(run.simulation.membrane_current(p));
      }
    EXPECT_LT(std::abs(inflow), 1e-6 * traffic);
    EXPECT_LT(largest_difference(solution(settings + monolithic, &grid), run.potentials()), 1e-7);
    EXPECT_LT(largest_difference(solution(settings + fixed_20, &grid), run.potentials()), 1e-7);
  }
}

TEST(Coupling, WithNoFixedFaceTheBathHasMeanZero) {
  SmallCase run(paper_strand + Settings{"Boundary/Fixed faces=none", "Time/End=0.1"});
  run.run();
  const Bath::Pocket &bath = run.tissue.bath->pockets.at(0);
  double integral = 0, size = 0;
  for (std::size_t k = 0; k < bath.unknowns.size(); ++k) {
    const double u =
        run.simulation.potential(run.tissue.intracellular_unknowns() + bath.unknowns[k]);
    integral += bath.volume[k] * u;
    size += bath.volume[k] * std::abs(u);
  }
  EXPECT_GT(size, 0);
  EXPECT_LT(std::abs(integral), 1e-10 * size);
}

TEST(Coupling, ACellTooLargeToFactoriseGivesTheSameAnswer) {
  const SmallCase built(Settings{"Geometry/Lattice/Cells=2,1,1", "Time/End=1"});
  const Interface &interface = built.tissue.interface;
  std::vector<double> weight, drive;
  for (std::size_t p = 0; p < interface.size(); ++p) {
    weight.push_back(100 * interface.area[p]);
    drive.push_back(
        p < interface.membrane_points ? weight[p] * std::sin(interface.position[p][0] / 30) : 0);
  }
  const auto solve = [&](CouplingSettings::Kind kind, double largest_factor) {
    Statistics statistics;
    Log log;
    const auto coupling = make_coupling(built.tissue,
                                        {.kind = kind,
                                         .tolerance = 1e-9,
                                         .outer_iterations = 8,
                                         .largest_cell_factor = largest_factor},
                                        {}, statistics, log);
    coupling->start(0, std::vector<double>(2));
    std::vector<double> jump(interface.size());
    coupling->solve({.time = 1, .weight = weight, .drive = drive}, jump);
    return jump;
  };
  const std::vector<double> factorised = solve(CouplingSettings::Kind::accelerated, 1e9);
  EXPECT_LT(largest_difference(solve(CouplingSettings::Kind::accelerated, 1), factorised), 1e-8);
  EXPECT_LT(largest_difference(solve(CouplingSettings::Kind::fixed_iterations, 1), factorised),
            1e-6);
}

TEST(Coupling, DivergenceOfTheFixedIterationNamesTheCure) {
  const Settings tight =
      small_strand(4) + Settings{"Gap junctions/Resistance=0.0005", "Time/End=1", "Time/Step=0.02"};
  SmallCase run(tight + Settings{"Solver/Coupling=fixed iterations"});
  try {
    run.run();
    FAIL() << "it went unnoticed";
  } catch (const NumericalError &error) {
    EXPECT_NE(std::string(error.what()).find("Coupling = accelerated"), std::string::npos);
  }
  EXPECT_NO_THROW(SmallCase(tight).run());
}

TEST(Coupling, ResultsDoNotDependOnTheNumberOfThreads) {
  const Settings settings{"Geometry/Lattice/Cells=6,3,1",   "Geometry/Lattice/Body=40,16,16",
                          "Geometry/Lattice/Spacing=4",     "Stimulus a/Cells=1",
                          "Stimulus a/Current density=300", "Time/End=0.2"};
  const int threads = omp_get_max_threads();
  omp_set_num_threads(1);
  const std::vector<double> one = solution(settings);
  omp_set_num_threads(2);
  const std::vector<double> two = solution(settings);
  omp_set_num_threads(threads);
  EXPECT_EQ(largest_difference(one, two), 0);
}

TEST(Coupling, LongCellsInAThinBathConvergeUnderAnAdaptiveStep) {
  // Here the factors' step is often far from the true one, and the cells load the bath heavily.
  std::mt19937 random(5);
  const auto any = [&](const Settings &choices) { return choices[random() % choices.size()]; };
  for (int trial = 0; trial < 12; ++trial) {
    const Settings settings{"Geometry/Lattice/Cells=" + any({"1,2,1", "3,2,2", "4,1,1"}),
                            "Geometry/Lattice/Body=" + any({"200,2,2", "1500,2,2"}),
                            "Geometry/Lattice/Connector length=0,0,0",
                            "Geometry/Lattice/Gap=0," + any({"0,1", "1,1"}),
                            "Geometry/Lattice/Margin=50,1,1",
                            "Geometry/Lattice/Spacing=50,1,1",
                            "Conductivity/Extracellular=" + any({"0.1", "1", "20"}),
                            "Gap junctions/Resistance=" + any({"0.0001", "0.1"}),
                            "Boundary/Fixed faces=" + any({"x-", "none", "x-,x+"}),
                            "Membrane/Model=hodgkin_huxley",
                            "Stimulus a/Cells=1",
                            "Stimulus a/Where=x < 160",
                            "Stimulus a/Duration=0.3",
                            "Stimulus a/" + any({"Current density=500", "Clamp potential=0"}),
                            "Time/End=0.8"};
    SCOPED_TRACE(testing::PrintToString(settings));
    // Each step may err by a thousandth of its change in v, and v moves by about 100 mV.
    EXPECT_LT(largest_difference(solution(settings), solution(settings + monolithic +
                                                              Settings{"Solver/Tolerance=1e-6"})),
              0.1);
  }
}

Settings random_lattice(std::mt19937 &random) {
  const auto pick = [&](int low, int high) {
    return low + static_cast<int>(random() % (high - low + 1));
  };
  const auto spread = [&](double low, double high) {
    return low * std::pow(high / low, pick(0, 1000) / 1000.0);
  };
  const auto triple = [](const char *key, const auto &draw) {
    const auto x = draw(), y = draw(), z = draw();
    return fmt::format("{}={},{},{}", key, x, y, z);
  };
  const char *faces[] = {"none", "all", "x-", "x-,x+", "y+,z-"};
  return {triple("Geometry/Lattice/Cells", [&] { return pick(1, 3); }),
          triple("Geometry/Lattice/Body", [&] { return 2 * pick(2, 5); }),
          triple("Geometry/Lattice/Connector length", [&] { return 2 * pick(0, 1); }),
          "Geometry/Lattice/Connector width=2",
          triple("Geometry/Lattice/Gap", [&] { return 2 * (pick(0, 3) / 3); }),
          triple("Geometry/Lattice/Margin", [&] { return 2 * pick(1, 2); }),
          triple("Conductivity/Intracellular", [&] { return spread(1, 20); }),
          triple("Conductivity/Extracellular", [&] { return spread(1, 30); }),
          fmt::format("Gap junctions/Resistance={}", spread(1e-4, 1)),
          fmt::format("Boundary/Fixed faces={}", faces[pick(0, 4)]),
          fmt::format("Time/Step={}", spread(1e-4, 0.3)),
          "Time/End=1",
          "Membrane/Model=passive",
          "Membrane/Initial state/v=40 * sin(x / 3 + y) + 10 * cell",
          "Solver/Tolerance=1e-9"};
}

TEST(Coupling, RandomLatticesBalanceTheirCurrentsAndMatchTheMonolithicSolve) {
  std::mt19937 random(2021);
  for (int trial = 0; trial < 25; ++trial) {
    const Settings settings = random_lattice(random);
    SCOPED_TRACE(testing::PrintToString(settings));
    SmallCase split(settings + Settings{"Time/Scheme=first order"});
    SmallCase whole(settings + Settings{"Time/Scheme=first order"} + monolithic);
    std::vector<double> before;
    for (int step = 0; step < 3; ++step) {
      before = split.potentials();
      split.simulation.step(1);
      whole.simulation.step(1);
    }
    const std::vector<double> u = split.potentials();
    EXPECT_LT(largest_difference(u, whole.potentials()), 1e-6);

    // The disc currents come from the potentials by their own law, not from the solver.
    const Interface &interface = split.tissue.interface;
    const double conductance = 1 / std::stod(settings[8].substr(settings[8].find('=') + 1));
    const double step = split.simulation.fixed_step();
    std::vector<double> outflow(split.tissue.cells.size()), weight(outflow.size());
    for (std::size_t p = 0; p < interface.size(); ++p) {
      const auto jump = [&](const std::vector<double> &x) {
        return interface.inner.value(p, x.data()) - interface.outer.value(p, x.data());
      };
      const bool is_disc = p >= interface.membrane_points;
      const double current =
          interface.area[p] * (is_disc
                                   ? conductance * jump(u) + 0.5 * (jump(u) - jump(before)) / step
                                   : split.simulation.membrane_current(p));
      outflow[interface.cell[p]] += current;
      weight[interface.cell[p]] += interface.area[p] * (1 / step + (is_disc ? conductance : 0));
      if (is_disc) {
        outflow[interface.neighbour[p - interface.membrane_points]] -= current;
        weight[interface.neighbour[p - interface.membrane_points]] +=
            interface.area[p] * (1 / step + conductance);
      }
    }
    for (std::size_t cell = 0; cell < outflow.size(); ++cell)
      EXPECT_LT(std::abs(outflow[cell]) / weight[cell], 1e-8) << "mV, in cell " << cell + 1;
  }
}

} // namespace
} // namespace emi::test
