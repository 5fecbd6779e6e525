#include "app/tiny_case.h"

#include <emi/input/table.h>

#include <algorithm>
#include <cmath>

namespace emi::test {
namespace {

class Cell : public testing::Test {
protected:
  Outcome run(std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), "cell");
    return run_emi(arguments, scratch.path());
  }
  Table trace(const std::vector<std::string> &arguments) {
    const Outcome outcome = run(arguments);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return read_table(scratch.write("trace.csv", outcome.out));
  }

  Scratch scratch;
};

TEST_F(Cell, GrandiGivesTheConvergedBeatByDefault) {
  const Table table = trace({"grandi_2010"});
  const std::vector<double> &t = table.column("time"), &v = table.column("v");
  const auto crossing = [&](double level, double direction) {
    for (std::size_t k = 1; k < v.size(); ++k)
      if (direction * (v[k - 1] - level) < 0 && direction * (v[k] - level) >= 0)
        return std::lerp(t[k - 1], t[k], (level - v[k - 1]) / (v[k] - v[k - 1]));
    return 0.0;
  };
  const double peak = std::ranges::max(v);
  EXPECT_NEAR(crossing(0, 1), 0.9937, 0.002);
  EXPECT_NEAR(peak, 38.57, 0.2);
  EXPECT_NEAR(crossing(std::lerp(peak, v[0], 0.9), -1) - crossing(0, 1), 270.8, 0.5);
  EXPECT_NEAR(std::ranges::max(table.column("Ca_i")), 3.468e-4, 3.468e-6);
}

TEST_F(Cell, PulsesBetweenRowsKeepTheirChargeAndASavedStateCarriesOn) {
  const Table table = trace({"passive", "--set", "g_L=0", "--set", "v=-5", "--stimulus", "3",
                             "--start", "0.25", "--duration", "0.1", "--period", "0.7", "--end",
                             "7", "--interval", "5", "--save-state", "state.csv"});
  EXPECT_EQ(table.column("time"), (std::vector<double>{0, 5, 7}));
  EXPECT_NEAR(table.column("v").back(), -5 + 10 * 0.3, 1e-6);
  const Table later = trace({"passive", "--initial-state", "state.csv", "--stimulus", "0", "--end",
                             "1", "--show", "I_L"});
  EXPECT_NEAR(later.column("I_L").back(), -2 * std::exp(-1), 1e-6);
}

TEST_F(Cell, BadInputAndABlowUpHaveTheirOwnStatus) {
  const Outcome misspelt = run({"grandi_2010", "--set", "g_na=1"});
  EXPECT_EQ(misspelt.status, 2);
  EXPECT_NE(misspelt.err.find("'g_Na'"), std::string::npos);
  EXPECT_EQ(run({"passive", "--interval", "0"}).status, 2);
  EXPECT_EQ(run({"grandi_2010", "--scheme", "forward Euler", "--step", "0.01"}).status, 3);
}

TEST_F(Cell, TheUnitOfTimeCanBeSet) {
  scratch.write("m.ode", "states(v=-80)\ndv_dt = 2000");
  const std::vector<std::string> arguments{"m.ode", "--stimulus", "0",    "--end",
                                           "1",     "--scheme",   "GRL1", "--time-unit"};
  for (const auto &[unit, v] : {std::pair{"s", -78}, {"ms", 1920}}) {
    std::vector<std::string> all = arguments;
    all.emplace_back(unit);
    EXPECT_NEAR(trace(all).column("v").back(), v, 1e-6);
  }
}

class ModelInTissue : public WithTinyCase {
protected:
  Outcome run(const std::vector<std::string> &settings) const {
    std::vector<std::string> arguments{"tiny.prm"};
    for (const std::string &setting : settings)
      arguments.insert(arguments.end(), {"--set", setting});
    return emi(arguments);
  }
  double last_v() const {
    return read_table(scratch.path() / "tiny-output/probes.csv").column("v").back();
  }
};

TEST_F(ModelInTissue, TakesItsUnitOfTimeAndNamesAFormulaThatFails) {
  scratch.write("m.ode", "parameters(k=0, spare=1)\nstates(v=0, c=1)\ndc_dt = -k\n"
                         "E = log(c)\ndv_dt = 1000*(E - v)");
  const std::vector<std::string> model{"Membrane/Model=m.ode", "Membrane/Time unit=s"};
  const auto with = [&](std::vector<std::string> more) {
    more.insert(more.end(), model.begin(), model.end());
    return run(more);
  };
  const Outcome plain = with({"Membrane/Parameters/spare=2"});
  ASSERT_TRUE(ends(plain, 0));
  EXPECT_NEAR(last_v(), 10 * (1 - std::exp(-1)), 0.01); // The square of the step, times v''.
  EXPECT_TRUE(holds(bytes("tiny-output/log.txt"), {"spare has no effect", "no equation"}));
  for (const char *setting : {"Time/Step=auto", "Time/Step=0.05", "Time/Scheme=first order"})
    EXPECT_TRUE(ends(with({"Membrane/Parameters/k=3000 * (cell == 2)", setting}), 3,
                     {"cell 2", "'E'", "m.ode:4", "logarithm"}))
        << setting;
}

TEST_F(ModelInTissue, ACellTableMayHaveText) {
  scratch.write("cells.csv", "name,cell,g_L,note,more\nleft,1,2,,\nright,2,2,as the other,\n");
  ASSERT_TRUE(ends(run({"Membrane/Cell table=cells.csv"}), 0));
  EXPECT_NEAR(last_v(), 5 * (1 - std::exp(-2)), 0.02);
  EXPECT_TRUE(holds(bytes("tiny-output/log.txt"), {"'name' holds text", "'note' holds text"}));
  scratch.write("cells.csv", "cell,G_L\n1,high\n2,low\n");
  EXPECT_TRUE(ends(run({"Membrane/Cell table=cells.csv"}), 2, {"'G_L'", "needs numbers"}));
}

TEST_F(ModelInTissue, AValueThatLaterSectionsReplaceEverywhereGetsAWarning) {
  const auto warns = [&](const std::string &value, const std::string &cells) {
    EXPECT_TRUE(ends(run({"Membrane/Parameters/g_L=3", "Membrane late/Cells=" + cells,
                          "Membrane late/Parameters/g_L=" + value}),
                     0));
    return static_cast<bool>(holds(bytes("tiny-output/log.txt"), {"g_L has no effect"}));
  };
  EXPECT_TRUE(warns("2", "1, 2"));
  EXPECT_FALSE(warns("2", "1"));
  EXPECT_FALSE(warns("2 * default", "1, 2"));
}

} // namespace
} // namespace emi::test
