#include "fixtures.h"

#include <emi/membrane/single_patch.h>

#include <cmath>

namespace emi::test {
namespace {

class OnePatch : public Interpreted {
protected:
  SinglePatch built_in(const std::string &name, const SinglePatchOptions &options = {}) {
    return {{{name}, log}, options, log};
  }

  /// What a patch with these equations says when it fails before 10 ms.
  std::string failure(const std::string &text, const std::string &scheme = "auto") {
    SinglePatch patch(load("m.ode", text), {.scheme = scheme}, log);
    try {
      patch.advance(10);
    } catch (const NumericalError &error) {
      return error.what();
    }
    return "no failure";
  }
};

testing::AssertionResult says(const std::string &text, const std::vector<std::string> &words) {
  for (const std::string &word : words)
    if (text.find(word) == std::string::npos)
      return testing::AssertionFailure() << "no \"" << word << "\" in: " << text;
  return testing::AssertionSuccess();
}

TEST_F(OnePatch, ChangesActFromTheirOwnTimeOn) {
  SinglePatch patch = built_in("passive", {.capacitance = 2, .overrides = {{"E_L", -70}}});
  EXPECT_EQ(patch.potential(), -70);
  patch.set("v", -60, log);
  patch.advance(2);
  EXPECT_NEAR(patch.get("I_L"), 10 * std::exp(-1), 1e-8);

  patch.set("g_L", 0, log);
  const double before = patch.potential();
  // Of the pulses at 0.5, 1.5, 2.5 and 3.5 ms, 0.25 + 0.75 + 0.5 ms lie between 2 and 4 ms.
  patch.set_stimulus({.density = 4, .start = 0.5, .duration = 0.75, .period = 1});
  patch.advance(4);
  EXPECT_NEAR(patch.potential(), before + 1.5 * 4 / 2, 1e-5);
  EXPECT_EQ(patch.time(), 4);
}

TEST_F(OnePatch, ACopyAndASavedStateRepeatTheRunExactly) {
  SinglePatch patch = built_in("hodgkin_huxley", {.stimulus = {.density = 40, .period = 12}});
  patch.advance(12);
  const SinglePatch snapshot = patch;
  patch.save_state(scratch.path() / "state.csv");
  patch.advance(14);
  const double v = patch.potential();
  patch.set("g_Na", 0, log);
  patch.advance(20);

  patch = snapshot;
  patch.advance(14);
  EXPECT_EQ(patch.potential(), v);
  SinglePatch loaded = built_in("hodgkin_huxley", {.stimulus = {.density = 40}});
  loaded.load_state(scratch.path() / "state.csv");
  loaded.advance(2);
  EXPECT_EQ(loaded.potential(), v);
}

TEST_F(OnePatch, SamplesStartAtThePresentAndEndAtTheEnd) {
  SinglePatch patch = built_in("passive");
  patch.advance(1);
  std::vector<double> times;
  patch.advance(6, 2, [&] { times.push_back(patch.time()); });
  EXPECT_EQ(times, (std::vector<double>{1, 3, 5, 6}));
}

TEST_F(OnePatch, StaysUsableAfterBadInputAndAfterAFailure) {
  SinglePatch patch = built_in("grandi_2010");
  patch.advance(1);
  SinglePatch undisturbed = patch;
  EXPECT_TRUE(refuses([&] { patch.advance(0.5); }, {"is at 1 ms"}));
  EXPECT_TRUE(refuses([&] { patch.set("g_na", 1, log); }, {"'g_Na'"}));
  EXPECT_TRUE(refuses([&] { patch.set("I_ion", 1, log); }, {"formula"}));
  EXPECT_TRUE(refuses([&] { patch.set("g_Na", NAN, log); }, {"finite"}));
  EXPECT_TRUE(refuses([&] { patch.set_stimulus({1, 0, 2, 1}); }, {"period", "shorter"}));
  patch.set("K_o", -1, log);
  EXPECT_THROW(patch.advance(2), NumericalError);
  patch.set("K_o", undisturbed.get("K_o"), log);
  patch.advance(2);
  undisturbed.advance(2);
  EXPECT_EQ(patch.potential(), undisturbed.potential());
}

TEST_F(OnePatch, AFailureNamesItsFormulaAndItsCause) {
  const std::string draining = "states(v=-60, c=1)\ndc_dt = -0.5\nE = 26*log(c)\n"
                               "I = 0.001*(v - E)\ndv_dt = -I\n";
  for (const char *scheme : {"auto", "forward Euler", "GRL1"})
    EXPECT_TRUE(says(failure(draining, scheme), {"At 2", "'E'", "m.ode:3", "logarithm", "c = "}));
  EXPECT_TRUE(says(failure("parameters(tau=0)\nstates(v=-60, w=0)\nspeed = 3/tau\n"
                           "dw_dt = speed*(1 - w)\ndv_dt = -w"),
                   {"At 0 ms", "'speed'", "m.ode:3", "divides by 0", "tau = 0"}));
  EXPECT_TRUE(says(failure("states(v=-60)\nroot = sqrt(-55 - v)\ndv_dt = 1 + 1e-9*root"),
                   {"At 5 ms", "'root'", "square root", "v = -55"}));
  // x = 1/(1 - t)
  EXPECT_TRUE(says(failure("states(v=-60, x=1)\ndv_dt = 1e-9*x\ndx_dt = x*x", "forward Euler"),
                   {"At 1.0", "'dx_dt'", "m.ode:3", "overflows"}));
  EXPECT_TRUE(says(failure("states(v=-60, w=0.5, x=1)\ndv_dt = 0\ndw_dt = -w\ndx_dt = 1e9*x"),
                   {"x", "m.ode:4"}));
}

TEST_F(OnePatch, APatchAmongManyNamesItsOwnFormula) {
  const Model model = load("m.ode", "parameters(k=1)\nstates(v=-60, c=1)\ndc_dt = -k\n"
                                    "I = sqrt(c)\ndv_dt = -I");
  for (const bool repeatable : {false, true}) {
    PatchSettings settings{.count = 20, .repeatable = repeatable};
    settings.parameters = {{0, std::vector<double>(20, 0.1)}};
    settings.parameters[0].values[13] = 2;
    Patches patches(model, settings, log);
    std::vector<double> v(20, -60), current(20);
    std::vector<float> slope(20);
    patches.step_states(0, 1, v, v, current, slope);
    EXPECT_TRUE(std::isnan(current[13]));
    EXPECT_TRUE(
        says(patches.explain_failure(13, 0, -60), {"At 1 ms", "'I'", "m.ode:4", "square root"}));
    EXPECT_EQ(patches.explain_failure(12, 0, -60), "");
  }
}

} // namespace
} // namespace emi::test
