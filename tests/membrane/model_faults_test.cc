// The models of tests/faults, each with others of its kind.

#include "fixtures.h"

#include <fmt/core.h>

#include <cmath>

namespace emi::test {
namespace {

class ModelFiles : public Interpreted {
protected:
  Model fault(const std::string &name, ModelRequest request = {}) {
    request.model = source_path("tests/faults/files/" + name);
    return {request, log = {}};
  }
  Model ode(const std::string &text, const ModelRequest &request = {}) {
    log = {};
    return load("m.ode", text, request);
  }
  static double after(double time, const Model &model, const std::string &name = "v") {
    Patch patch(model, {.fineness = 0.1});
    patch.isolate(time);
    return patch[name];
  }
  /// In ms: dw/dt is 1 per unit of the model's time.
  double unit_of_time(const std::string &text, const ModelRequest &request = {}) {
    const Model model =
        ode("states(v=ScalarParam(-60, unit='mV'), w=0)\ndw_dt = 1\n" + text, request);
    return std::round(1 / after(1, model, "w"));
  }
};

TEST_F(ModelFiles, TheUnitOfTimeFollowsFromTheEquations) {
  EXPECT_NEAR(after(10, fault("ode_in_seconds/model.ode")), -60 - 20 * std::exp(-0.1), 1e-6);
  EXPECT_TRUE(logged("guessed that time is in s,") && logged("'Time unit'")) << log.text();
  EXPECT_NEAR(after(1, fault("ode_in_milliseconds/faraday.ode")), -80 + 20 * std::exp(-1), 1e-6);
  EXPECT_FALSE(logged("Warning")) << log.text();

  const auto with = [](const char *a, const char *b, const char *formulas) {
    return fmt::format("parameters(a=ScalarParam(2, unit='{}'), b=ScalarParam(3, unit='{}'))\n{}",
                       a, b, formulas);
  };
  const std::pair<std::string, double> cases[] = {
      {with("nS", "pF", "dv_dt = -a*(v + 80)/b"), 1},
      {with("nS", "nF", "dv_dt = -0.5*a*(v + 80)/b"), 1000},
      {with("uA/cm^2", "uF * cm**(-2)", "dv_dt = (a - 4*v)/b"), 1},
      {with("picoampere", "nanofarad", "I = a/b\ndv_dt = -I"), 1000},
      {with("MOhm", "uF", "dv_dt = -v/(a*b)"), 1000},
      {with("ms", "m/s", "states(y=0)\ndy_dt = (1 - y)/a\ndv_dt = 0"), 1},
      {with("1/(mM s)", "mmol/l", "states(y=0)\ndy_dt = a*b*(1 - y)\ndv_dt = 0"), 1000},
      {with("Hz", "mV", "dv_dt = -a*v"), 1000},
      {with("ms", "J*s", "dv_dt = Conditional(Gt(time, a), v, 0)*1e-7"), 1},
      {"tau = 0.2 + exp(v) # s\ndv_dt = -v/tau # mV", 1000},
      {with("ms**-1", "", "timeunit('s')\ndv_dt = -a*v"), 1000}};
  for (const auto &[text, milliseconds] : cases) {
    EXPECT_EQ(unit_of_time(text), milliseconds) << text;
    EXPECT_FALSE(logged("Warning")) << log.text();
  }

  // No units; a factor that may convert them; and units that disagree.
  const std::pair<std::string, double> unsettled[] = {
      {"dv_dt = -v", 1},
      {with("s", "mV", "dv_dt = -v"), 1000},
      {with("uS", "uF", "dv_dt = -0.001*a*v/b"), 1},
      {with("Hz", "ms", "dv_dt = -a*v"), 1000},
      {with("1/s", "1/ms", "dv_dt = -a*v - b*v"), 1}};
  for (const auto &[text, milliseconds] : unsettled) {
    EXPECT_EQ(unit_of_time(text), milliseconds) << text;
    EXPECT_TRUE(logged("Warning") && logged("--time-unit")) << log.text();
    EXPECT_EQ(unit_of_time(text, {.time_unit = "s"}), 1000) << text;
    EXPECT_FALSE(logged("Warning")) << log.text();
  }
}

TEST_F(ModelFiles, ATimeUnitThatIsSetOverrulesAGuessButNotTheFile) {
  EXPECT_NEAR(after(0.1, fault("ode_in_seconds/model.ode", {.time_unit = "ms"})),
              -60 - 20 * std::exp(-1), 1e-6);
  EXPECT_TRUE(logged("Warning") && logged("dV_dt say s")) << log.text();
  EXPECT_TRUE(refuses([&] { fault("cellml/guess.cellml", {.time_unit = "s"}); }, {"states", "ms"}));
  EXPECT_TRUE(refuses([&] { Model({.model = "passive", .time_unit = "s"}, log); }, {"states"}));
  EXPECT_TRUE(refuses([&] { ode("states(v=0)\ndv_dt = 0", {.time_unit = "min"}); }, {"ms or s"}));
}

TEST_F(ModelFiles, EachGuessIsLoggedWithWhatSettlesIt) {
  const std::string text = "timeunit('ms')\nstates(V=-0.08, w=0)\ni_stim = time < 1\n"
                           "dV_dt = i_stim - w\ndw_dt = 0";
  ode(text);
  for (const char *words :
       {"guessed that the potential is V. 'Potential variable'", "guessed that V is in mV",
        "looks like volts", "guessed that its stimulus is i_stim", "'Stimulus variable'"})
    EXPECT_TRUE(logged(words)) << log.text();
  ode(text, {.potential = "V", .stimulus = "i_stim"});
  EXPECT_FALSE(logged("guessed that the potential") || logged("guessed that its")) << log.text();
}

TEST_F(ModelFiles, ZeroOverZeroHasItsLimitWhateverTheDenominator) {
  // The gap of 1e-5 mV moves the quotient by 1e-7 of itself.
  EXPECT_NEAR(after(10, fault("ode_zero_over_zero/model.ode"), "w"), 120, 1e-4);
  const std::tuple<const char *, double, double> cases[] = {
      {"(v - p)/(exp((v - p)/20) - exp((p - v)/30))", 2, 12},
      {"(v + 10)/(p*exp(v/5 + 2) - p)", -10, 2.5},
      {"(exp(v/4) - exp(v/5))/(exp(v/2) - exp(-v/2))", 0, 0.05},
      {"(v - 7)/log(1 + (v - 7)/300)", 7, 300},
      {"v/(sqrt(1 + v/400) - 1)", 0, 800},
      {"(v - s)/(exp((v - s)/20) - exp(-(v - s)/30))", -77, 12},
      {"(v - s)/(1 - exp((s - v)/8))", -77, 8}};
  for (const auto &[formula, root, limit] : cases) {
    Patch patch(ode(
        fmt::format("parameters(p=2)\nstates(v=-60, s=-77)\nds_dt = 0\ndv_dt = -({})", formula)));
    for (const double offset : {0.0, 1e-14, -3e-13, 1e-9})
      EXPECT_NEAR(patch.current_at(root + offset), limit, 1e-5 * limit) << formula;
  }
}

TEST_F(ModelFiles, AFormulaMayOverflowOnItsWayToAFiniteValue) {
  EXPECT_NEAR(after(1, fault("ode_overflow/model.ode"), "w"), 0.75, 1e-12);
  const std::pair<const char *, double> cases[] = {
      {"dw_dt = (0.75 + c - w)*(1 + exp((100 - v)/0.05))\ndv_dt = 0", 0.75},
      {"dw_dt = (0.75 - w)/exp(-v*v)\ndv_dt = 0", 0.75},
      {"dw_dt = 0.25\ndv_dt = w/(1 + exp(-v/0.1))**2", 0.75},
      {"dw_dt = 0.25 + 1/(1 + exp((1 - w)/1e-4))**2\ndv_dt = 0", 0.75},
      {"dw_dt = 0.25 + 1/(1 + (0.1/c)**2)\ndv_dt = 0", 0.75}};
  for (const auto &[formulas, w] : cases)
    EXPECT_NEAR(
        after(1, ode(fmt::format("states(v=-80, w=0.5, c=0)\ndc_dt = -c*w\n{}", formulas)), "w"), w,
        1e-9)
        << formulas;
}

TEST_F(ModelFiles, FormsThatGotranOrGotranxTakeAreRead) {
  for (const char *name : {"ode_repeated_line", "ode_assigned_section", "ode_wrapped"})
    EXPECT_NEAR(after(1, fault(std::string(name) + "/model.ode")), -78, 1e-5) << name;
  for (const char *text : {"dv_dt = 3 - # a remark\n\n  1", "dv_dt =\n  4 # a remark\n  / 2",
                           "dv_dt = sqrt\n(4)", "parameters(a=3 b=1,,) dv_dt = a - b",
                           "states(v=-80)\nparameters(a=2, a=2)\ndv_dt = a\ndv_dt = a",
                           "parameters(a=ScalarParam(2, description=\"a \\\"b\\\"\"))\ndv_dt = a",
                           "c = component('a')\nc('b')\nd = c('e')\ndv_dt = 2"})
    EXPECT_NEAR(after(1, ode(std::string("states(v=-80)\n") + text)), -78, 1e-5) << text;
  EXPECT_TRUE(refuses([&] { ode("states(v=-80)\na = 1 +\ndv_dt = a"); }, {"m.ode:2"}));
}

TEST_F(ModelFiles, ANewFormulaForANameHoldsForTheLinesBelowIt) {
  const Model model = ode("timeunit('ms')\nstates(v=-80, w=0)\na = 1 + w - w\ndv_dt = 2*a\n"
                          "a = 6*a\ndw_dt = a");
  EXPECT_TRUE(logged("Warning") && logged("'a' on line 5")) << log.text();
  EXPECT_NEAR(after(1, model), -78, 1e-5);
  EXPECT_NEAR(after(1, model, "w"), 6, 1e-9);
  EXPECT_EQ(after(0, model, "a@3"), 1);
  EXPECT_TRUE(refuses([&] { ode("states(v=0)\ndv_dt = a\na = 1\na = 2"); }, {":4", "used above"}));
  EXPECT_TRUE(refuses([&] { ode("states(v=0)\nparameters(a=1)\na = 2\ndv_dt = a"); }, {":3"}));
  EXPECT_TRUE(refuses([&] { ode("states(v=0)\nparameters(v=0)\ndv_dt = 1"); }, {":2"}));
}

TEST_F(ModelFiles, ACellmlConstantKeepsTheValueThatItStartedFrom) {
  Patch patch(fault("cellml/start_value.cellml"));
  patch.isolate(1, 10);
  EXPECT_EQ(patch["E"], -80);
  EXPECT_NEAR(patch.v, -70 - 10 * std::exp(-1), 1e-6);
}

/// A model with V = -80 at first, k = 2, and the variables a and b, which `values` may initialise.
std::string cellml(const std::vector<std::pair<std::string, std::string>> &equations,
                   const std::array<std::string, 2> &values = {}) {
  std::string math;
  for (const auto &[left, right] : equations)
    math += "\n<apply><eq/>" + left + right + "</apply>";
  return fmt::format(
      "<model><units name='ms'><unit prefix='milli' units='second'/></units><units name='mV'><unit "
      "prefix='milli' units='volt'/></units><component name='c'><variable name='t' units='ms'/>"
      "<variable name='V' units='mV' initial_value='-80'/><variable name='k' initial_value='2'/>"
      "<variable name='a' initial_value='{}'/><variable name='b' initial_value='{}'/>"
      "<math>{}</math></component></model>",
      values[0], values[1], math);
}

TEST_F(ModelFiles, ACellmlEquationGivesWhicheverVariableLacksAValue) {
  EXPECT_NEAR(after(1, fault("cellml/guess.cellml")), -80 * std::exp(-1), 1e-6);
  EXPECT_FALSE(logged("Warning")) << log.text();
  Patch equality(fault("cellml/equality.cellml"), {.initial_states = {{0, {-60}}}});
  equality.isolate(1);
  EXPECT_NEAR(equality.v, -80 + 20 * std::exp(-1), 1e-6);
  EXPECT_FALSE(logged("Warning")) << log.text();

  const std::string a = "<ci>a</ci>", b = "<ci>b</ci>", k = "<ci>k</ci>", v = "<ci>V</ci>";
  const std::string rate = "<apply><diff/><bvar><ci>t</ci></bvar><ci>V</ci></apply>";
  const auto op = [](const std::string &name, const std::string &operands) {
    return "<apply><" + name + "/>" + operands + "</apply>";
  };
  const std::string decay = op("minus", op("divide", v + k));
  // Each says dV/dt = -V/2.
  const std::pair<std::string, const char *> cases[] = {
      {cellml({{op("times", k + rate), op("minus", v)}}), ""},
      {cellml({{op("plus", op("times", k + rate) + v), "<cn>0</cn>"}}), ""},
      {cellml({{a, rate}, {a, decay}}), ""},
      {cellml({{a, b}, {a, decay}, {rate, b}}), ""},
      {cellml({{v, op("times", a + k)}, {rate, op("minus", a)}}), ""},
      {cellml({{a, decay}, {rate, a}}, {"7", ""}), "initial value 7"},
      {cellml({{a, op("times", k + b)}, {rate, op("minus", op("divide", v + b))}}, {"4", ""}),
       "solved for c.b"},
      {cellml({{rate, op("times", op("divide", v + b) + "<cn>-20</cn>")}, {a, decay}}, {"", "a"}),
       ""}};
  for (const auto &[text, warning] : cases) {
    log = {};
    EXPECT_NEAR(after(2, load("m.cellml", text)), -80 * std::exp(-1), 1e-6) << text;
    EXPECT_EQ(logged("Warning"), *warning != 0) << log.text();
    EXPECT_TRUE(logged(warning)) << log.text();
  }
  const auto refused = [&](const std::string &text, const std::vector<std::string> &words) {
    return refuses([&] { load("m.cellml", text); }, words);
  };
  EXPECT_TRUE(refused(cellml({{rate, a}, {op("exp", a), op("minus", v)}}), {":3", "implicit"}));
  EXPECT_TRUE(refused(cellml({{rate, k}, {v, k}}), {":3", "second equation"}));
  EXPECT_TRUE(refused(
      cellml({{rate, a}, {op("plus", a + b), op("exp", k)}, {op("minus", a + b), op("exp", v)}}),
      {"loop"}));
  EXPECT_TRUE(refused(cellml({{rate, b}}, {"b", "a"}), {"loop"}));
}

} // namespace
} // namespace emi::test
