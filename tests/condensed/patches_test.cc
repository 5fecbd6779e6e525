#include "runs.h"

#include <map>
#include <numeric>
#include <random>

namespace emi::test {
namespace {

/// The integral of a quantity over each cell's membrane.
std::vector<double> integrals(const Simulator &run, const std::string &name) {
  const std::vector<double> values = run.get(name), areas = run.membrane_areas();
  const std::vector<std::int64_t> cells = run.membrane_cells();
  std::vector<double> sums(run.cell_numbers().size());
  for (std::size_t p = 0; p < values.size(); ++p)
    sums[cells[p] - 1] += areas[p] * values[p];
  return sums;
}

// Beyond four cells along an axis the sample is repeated, and with a patch for each node nothing
// else sets the result apart from the full model's.
TEST(CondensedPatches, OneForEachNodeGivesTheFullModelOnAnyLattice) {
  for (unsigned seed = 1; seed <= 8; ++seed) {
    std::mt19937 random(seed);
    const auto three = [&](const std::vector<std::string> &choices) {
      std::string text;
      for (const char *comma : {"", ",", ","})
        text += comma + choices[random() % choices.size()];
      return text;
    };
    const Keys keys{{"Geometry/Lattice/Cells", std::array{"6,2,1", "1,5,2", "2,1,6"}[seed % 3]},
                    {"Geometry/Lattice/Body", three({"4", "8"})},
                    {"Geometry/Lattice/Connector length", three({"0", "0", "4"})},
                    {"Geometry/Lattice/Connector width", "4"},
                    {"Geometry/Lattice/Gap", three({"0", "4", "8"})},
                    {"Geometry/Lattice/Margin", three({"4", "8"})},
                    {"Geometry/Lattice/Spacing", "4"},
                    {"Conductivity/Intracellular", "0.01, 0.02, 0.03"},
                    {"Conductivity/Extracellular", "0.02"},
                    {"Boundary/Fixed faces", std::array{"none", "all", "x-, z+"}[random() % 3]},
                    {"Membrane/Model", "passive"},
                    {"Stimulus some/Current density", "100 * sin(x + 2 * y + 3 * z)"},
                    {"Probes/bath", "u_e at 2, 3, 1"},
                    {"Solver/Tolerance", "1e-8"},
                    {"Time/Step", "0.05"},
                    {"Time/End", "0.2"}};
    SCOPED_TRACE(testing::PrintToString(keys));
    const Simulator full = finished(keys), run = finished(keys + condensed(1e-12));
    EXPECT_EQ(run.membrane_points().size(), full.membrane_points().size());
    for (const char *column : {"x", "y", "z", "volume", "area"})
      EXPECT_LT(column_error(run, full, column), 1e-9) << column;
    // Each port's series resistance is 1e-4 of that to its node's neighbours.
    EXPECT_LT(column_error(run, full, "peak"), 1e-3);
    EXPECT_LT(probe_error(run, full), 1e-3);
  }
}

// τ = r c (length / π)², and the default tolerance allows 2.5 µs.
TEST(CondensedPatches, ACableIsHalvedUntilChargeSpreadsQuicklyEnough) {
  const auto patches = [](const std::string &conductivity, double tolerance) {
    return made(Keys{{"Geometry/Lattice/Body", "256, 2, 2"},
                     {"Geometry/Lattice/Connector length", "0"},
                     {"Geometry/Lattice/Margin", "2"},
                     {"Conductivity/Intracellular", conductivity},
                     {"Conductivity/Extracellular", "1000"},
                     {"Membrane/Model", "passive"},
                     {"Time/End", "1"}} +
                condensed(tolerance))
        .membrane_points()
        .size();
  };
  EXPECT_EQ(patches("4", 0.005), 16U);   // 5.2 µs at 32 µm, and 1.3 at 16.
  EXPECT_EQ(patches("16", 0.005), 8U);   // Four times the conductivity.
  EXPECT_EQ(patches("4", 0.00125), 32U); // A quarter of the tolerance.
}

TEST(CondensedPatches, NodesWithUnlikeParametersShareNone) {
  const Keys keys = small_cells("7, 5, 1") +
                    Keys{{"Membrane/Parameters/g_Na", "100 + 50 * (mod(x + y, 30) < 9)"},
                         {"Membrane scar/Where", "(x - 200)^2 + (y - 50)^2 < 2000 * uniform"},
                         {"Membrane scar/Parameters/g_K", "5"}};
  const Simulator full = made(keys), run = made(keys + condensed());
  EXPECT_LT(run.membrane_points().size(), full.membrane_points().size() / 20);
  for (const char *name : {"g_Na", "g_K"})
    EXPECT_LT(largest_difference(integrals(run, name), integrals(full, name)), 1e-6) << name;
}

TEST(CondensedPatches, ASmoothParameterKeepsItsMeanInEachCell) {
  const Keys keys =
      small_cells("6, 1, 1") + Keys{{"Membrane/Parameters/g_Na", "20 * exp(x / 100) + 2 * y"}};
  const std::vector<double> wanted = integrals(made(keys), "g_Na");
  const std::vector<double> found = integrals(made(keys + condensed()), "g_Na");
  for (std::size_t cell = 0; cell < wanted.size(); ++cell) // Half a voxel is 2% of the value.
    EXPECT_NEAR(found[cell] / wanted[cell], 1, 0.02) << cell;
}

TEST(CondensedPatches, AreFinerNearAnElectrodeAndAcrossACellInAField) {
  const auto counts = [](const Keys &more) {
    std::map<std::int64_t, int> of_cell;
    for (const std::int64_t cell :
         made(small_cells("9, 1, 1") + more + condensed()).membrane_cells())
      ++of_cell[cell];
    return of_cell;
  };
  auto plain = counts({});
  auto near = counts({{"Stimulus e/Current", "-100"}, {"Stimulus e/Position", "32, 6, 10"}});
  EXPECT_GT(near[1], 8 * plain[1]);
  EXPECT_EQ(near[9], plain[9]);
  EXPECT_GE(counts({{"Boundary/Potential", "y"}})[5], 4 * plain[5]);
}

TEST(CondensedPatches, FollowADriveThatIsBriefAndLate) {
  const auto count = [](const Keys &more) {
    return made(small_cells("3, 1, 1") + more + Keys{{"Time/End", "500"}} + condensed())
        .membrane_points()
        .size();
  };
  const auto density = [](const std::string &value) {
    return Keys{{"Stimulus s/Current density", value}, {"Stimulus s/Duration", "500"}};
  };
  const auto electrode = [](const std::string &value) {
    return Keys{{"Stimulus s/Current", value},
                {"Stimulus s/Position", "80, 4, 10"},
                {"Stimulus s/Period", "100"}};
  };
  EXPECT_EQ(count(density("9 * (t > 301) * (t < 301.1) * (x < 20)")),
            count(density("9 * (x < 20)")));
  EXPECT_GT(count(density("9 * (x < 20)")), count({}));
  EXPECT_EQ(count({{"Boundary/Potential", "y * (abs(t - 301) < 0.05)"}}),
            count({{"Boundary/Potential", "y"}}));
  EXPECT_EQ(count(electrode("90000 * (t > 400.3) * (t < 400.31)")), count(electrode("90000")));
  EXPECT_GT(count(electrode("90000")), count(electrode("1")));
}

TEST(CondensedPatches, AFieldBeyondTheirReachGetsAWarningWithTheEstimate) {
  const Keys keys =
      small_cells("1, 1, 1") + Keys{{"Geometry/Lattice/Spacing", "1"},
                                    {"Boundary/Potential", "9 * (x + 0.37 * y + 0.61 * z)"}};
  const std::vector<std::string> warnings =
      made(keys + condensed(1e-3) + Keys{{"Conductivity/Intracellular", "400"}}).warnings();
  ASSERT_EQ(warnings.size(), 1U);
  EXPECT_NE(warnings[0].find("estimated error of"), std::string::npos) << warnings[0];
  EXPECT_NE(warnings[0].find("field is so strong"), std::string::npos) << warnings[0];
}

TEST(CondensedPatches, WhatIsNotOfferedIsRefused) {
  const auto refused = [](const Keys &more, const std::vector<std::string> &words) {
    return refuses([&] { made(small_cells("2, 1, 1") + condensed() + more); }, words);
  };
  EXPECT_TRUE(refused({{"Finite elements/Degree", "2"}}, {"degree 1", "Refinements"}));
  EXPECT_TRUE(refused({{"Finite elements/Formulation", "mixed"}}, {"primal"}));
  EXPECT_TRUE(refused({{"Finite differences/Stencil", "original"}}, {"box stencil"}));
  EXPECT_TRUE(refused({{"Solver/Extracellular", "MueLu"}}, {"condensed method"}));
  EXPECT_TRUE(refused({{"Condensed/Tolerance", "0"}}, {"Condensed/Tolerance"}));
  EXPECT_TRUE(refused({{"Geometry/Lattice/Cells", "3000, 3000, 300"}}, {"memory"}));
  EXPECT_TRUE(refused({{"Membrane/Parameters/g_Na", "sqrt(x - 9)"}}, {"g_Na", "finite"}));
  EXPECT_TRUE(refused({{"Probes/p", "u_e at 30, 14, 10"}}, {"lies in a cell"}));
  EXPECT_TRUE(
      refused({{"Stimulus e/Current", "1"}, {"Stimulus e/Position", "0, 6, 6"}}, {"fixed face"}));
}

} // namespace
} // namespace emi::test
