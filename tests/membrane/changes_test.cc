// Reading and changing membranes while they run, and what a process keeps of its models.

#include "fixtures.h"

#include <emi/experiment/membranes.h>

#include <cmath>
#include <csignal>

namespace emi::test {
namespace {

using Values = std::vector<double>;

Values potentials_after_a_pulse(Patches &patches, std::size_t count) {
  Values v(count);
  patches.initial_potential(v);
  patches.step_isolated(0, 2, v, Values(count, 30), Values(count, 1));
  return v;
}

TEST(Changes, AParameterSetLaterActsToTheLastBitAsOneSetAtFirst) {
  Log log;
  const Model model({"grandi_2010"}, log);
  PatchSettings settings{.count = 3};
  Patches changed(model, settings, log);
  const Patches start = changed;
  Values before = potentials_after_a_pulse(changed, 3);
  // A plain factor, one in a single column of a table and one in most; then to vary, and back.
  const std::pair<const char *, Values> changes[] = {{"g_Na", {15}},         {"g_Kp", {0.02}},
                                                     {"T", {300}},           {"T", {305, NAN, 295}},
                                                     {"g_Na", {NAN, 9, 20}}, {"T", {308}}};
  for (const auto &[name, values] : changes) {
    settings.parameters.push_back({model.parameter_index(name, {}), values});
    changed.set_parameters({&settings.parameters.back(), 1}, log);
    changed.copy_states_from(start);
    forget_models();
    Patches fresh({{"grandi_2010"}, log}, settings, log);
    const Values after = potentials_after_a_pulse(changed, 3);
    EXPECT_EQ(after, potentials_after_a_pulse(fresh, 3)) << name;
    EXPECT_NE(after, std::exchange(before, after)) << name;
  }
  EXPECT_EQ(log.text(), "");
}

/// Five points, of which 1 and 3 are passive and the others a squid's.
class TwoModels : public testing::Test {
protected:
  TwoModels() { membranes.initial_potential(v); }

  Membranes make(const std::vector<Index> &squid, const std::vector<Index> &passive) {
    return {{{{{"hodgkin_huxley"}, log}, {.count = squid.size()}, squid},
             {{{"passive"}, log}, {.count = passive.size()}, passive}},
            true,
            log};
  }
  Values get(const std::string &name) const {
    Values values(5);
    membranes.get(name, 0, v, values, {});
    return values;
  }
  void set(const std::string &name, const Values &values) {
    membranes.set(name, values, v, {}, log);
  }
  void step() { membranes.step_isolated(0, 1, v, Values(5, 10), Values(5, 1)); }

  Log log;
  Membranes membranes = make({0, 2, 4}, {1, 3});
  Values v = Values(5);
};

TEST_F(TwoModels, ANameIsReadAndSetWhereverItsModelHasIt) {
  set("v", {-10, -20, NAN, -40, -50});
  set("g_L", {1, 2, 3, NAN, 5});
  set("E_L", {-70});
  EXPECT_EQ(get("g_L"), (Values{1, 2, 3, 1, 5}));
  EXPECT_EQ(get("I_L"), (Values{60, 100, 15, 30, 100}));

  EXPECT_TRUE(membranes.is_parameter("g_Na"));
  EXPECT_FALSE(membranes.is_parameter("n") || membranes.is_parameter("I_L"));

  set("n", {0.5, 0.5, NAN, 0.5, 1});
  const Values current = get("I_K");
  EXPECT_DOUBLE_EQ(current[0], 36 * 67 / 16.0);
  EXPECT_NEAR(get("n")[2], 0.317677, 1e-6);
  EXPECT_DOUBLE_EQ(current[4], 36 * 27);
  EXPECT_TRUE(std::isnan(current[1]) && std::isnan(current[3]));

  step();
  EXPECT_NEAR(v[1], -65 + 45 * std::exp(-2), 1e-8);
}

TEST_F(TwoModels, ABadChangeIsRefusedAndChangesNothing) {
  EXPECT_TRUE(refuses([&] { get("g_na"); }, {"'g_Na'"}));
  EXPECT_TRUE(refuses([&] { set("I_L", {1}); }, {"formula"}));
  EXPECT_TRUE(refuses([&] { set("g_L", {1, 2}); }, {"5 membrane points", "has 2"}));
  EXPECT_TRUE(refuses([&] { set("g_L", {1, 2, 3, 4, INFINITY}); }, {"finite"}));
  EXPECT_EQ(get("g_L"), (Values{0.3, 1, 0.3, 1, 0.3}));
}

TEST_F(TwoModels, ASnapshotBringsBackStatesAndParameters) {
  const auto read = membranes.reader("g_Na", 2, {});
  step();
  const Membranes::Snapshot snapshot = membranes.snapshot();
  const Values start = v;
  step();
  const Values end = v;
  set("g_Na", {1, 2, 3, 4, 5});
  EXPECT_EQ(read(0, 0), 3);
  step();
  membranes.restore(snapshot);
  v = start;
  step();
  EXPECT_EQ(v, end);
  EXPECT_EQ(read(0, 0), 120);
}

TEST_F(TwoModels, NewMembranesTakeTheStatesOfPointsThatKeepTheirModel) {
  set("n", {0.1, NAN, 0.2, NAN, 0.3});
  for (const auto &[squid, passive] :
       {std::pair<std::vector<Index>, std::vector<Index>>{{0, 2, 4}, {1, 3}},
        {{2, 3, 4}, {0, 1}}}) {
    Membranes next = make(squid, passive);
    next.copy_states_from(membranes);
    membranes = std::move(next);
    EXPECT_EQ(get("n")[2], 0.2);
    EXPECT_EQ(get("n")[4], 0.3);
  }
  EXPECT_NEAR(get("n")[3], 0.317677, 1e-6);
}

using KeptModels = Interpreted;

TEST_F(KeptModels, AFileIsAnalysedAgainOnlyIfItOrAnImportHasChanged) {
  const auto part = [&](const std::string &value) {
    scratch.write("part.cellml", "<model><component name='a'><variable name='k' units='volt' "
                                 "initial_value='" +
                                     value + "'/></component></model>");
  };
  const auto whole = [&](const std::string &start) {
    return load("m.cellml",
                "<model><import href='part.cellml'><component name='a' component_ref='a'/></import>"
                "<component name='b'><variable name='t' units='second'/><variable name='V' "
                "units='volt' initial_value='" +
                    start +
                    "'/><math><apply><eq/><apply><diff/><bvar><ci>t</ci></bvar><ci>V</ci></apply>"
                    "<cn>0</cn></apply></math></component></model>");
  };
  part("1");
  const Model first = whole("1");
  EXPECT_EQ(&whole("1").equations(), &first.equations());
  part("2");
  EXPECT_EQ(whole("1").parameters()[0].value, 2);
  EXPECT_EQ(whole("2").states()[0].value, 2000);
}

TEST_F(KeptModels, AKernelIsCompiledOnceEvenInAHostThatIgnoresItsChildren) {
  const ScopedVariable cache("EMI_CACHE", scratch.path() / "cache");
  const ScopedVariable real_compiler("EMI_CXX", "");
  const Model model = load("m.ode", "states(v=-60)\ndv_dt = -v*v*v/7200");
  forget_models();
  const auto handler = std::signal(SIGCHLD, SIG_IGN);
  {
    const ScopedVariable failing("EMI_CXX", "false");
    EXPECT_NE(Patch(model).log.text().find("false failed"), std::string::npos);
  }
  const std::string first = Patch(model).log.text();
  std::signal(SIGCHLD, handler);
  EXPECT_NE(first.find("Compiled"), std::string::npos) << first;

  std::filesystem::remove_all(scratch.path() / "cache");
  Patch patch(model);
  EXPECT_FALSE(std::filesystem::exists(scratch.path() / "cache"));
  patch.isolate(3);
  EXPECT_NEAR(patch.v, -30, 0.05); // v = v0/sqrt(1 + t)
}

} // namespace
} // namespace emi::test
