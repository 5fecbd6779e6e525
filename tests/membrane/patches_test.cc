#include "fixtures.h"

#include <emi/membrane/saved_state.h>

#include <omp.h>

#include <cmath>
#include <future>

namespace emi::test {
namespace {

constexpr MembraneScheme all_schemes[] = {MembraneScheme::automatic, MembraneScheme::forward_euler,
                                          MembraneScheme::grl1};

Model built_in(const std::string &name) {
  Log log;
  return {{name}, log};
}

struct Beat {
  double activation = 0, peak = -100, apd90 = 0, peak_calcium = 0;
};

/// 40 µA/cm² for 1 ms. `step` advances the patch once, not beyond a time and with a stimulus.
Beat measure_beat(Patch &patch, const std::function<void(double, double)> &step) {
  Beat beat;
  const double rest = patch.v;
  const std::size_t calcium = patch.model.quantity_index("Ca_i", {});
  while (patch.time < 300) {
    const double t = patch.time, v = patch.v;
    const bool is_on = t < 1 - 1e-9;
    step(is_on ? 1 : 300, is_on ? 40 : 0);
    const auto crossing = [&](double level) {
      return std::lerp(t, patch.time, (level - v) / (patch.v - v));
    };
    if (v < 0 && patch.v >= 0 && beat.activation == 0)
      beat.activation = crossing(0);
    beat.peak = std::max(beat.peak, patch.v);
    beat.peak_calcium = std::max(beat.peak_calcium, patch.patches.quantity(calcium, 0, 0, 0));
    const double level = std::lerp(beat.peak, rest, 0.9);
    if (v > level && patch.v <= level)
      beat.apd90 = crossing(level) - beat.activation;
  }
  return beat;
}

Beat isolated_beat(const PatchSettings &settings) {
  Patch patch(built_in("grandi_2010"), settings);
  return measure_beat(patch, [&](double, double stimulus) {
    patch.isolate(patch.time < 3 ? 0.005 : 0.5, stimulus);
  });
}

// The figures are those of an independent solver, converged or with forward Euler at 0.001 ms.
TEST(Grandi, TheAutomaticSchemeGivesTheConvergedBeat) {
  const Beat beat = isolated_beat({});
  EXPECT_NEAR(beat.activation, 0.9937, 0.002);
  EXPECT_NEAR(beat.peak, 38.57, 0.2);
  EXPECT_NEAR(beat.apd90, 270.8, 0.5);
  EXPECT_NEAR(beat.peak_calcium, 3.468e-4, 3.468e-6);
}

TEST(Grandi, ForwardEulerGivesTheIndependentResultToItsPrintedDigits) {
  const Beat beat = isolated_beat({.scheme = MembraneScheme::forward_euler});
  EXPECT_NEAR(beat.activation, 0.9946, 1e-4);
  EXPECT_NEAR(beat.peak, 38.69, 0.01);
  EXPECT_NEAR(beat.apd90, 270.8, 0.1);
}

TEST(Grandi, Grl1DriftsAsPublishedAtALongStepAndWarns) {
  const PatchSettings settings{.scheme = MembraneScheme::grl1, .longest_substep = 0.01};
  const Beat beat = isolated_beat(settings);
  EXPECT_NEAR(beat.apd90, 279, 1);
  EXPECT_NEAR(beat.peak_calcium, 5.4e-4, 1e-5);
  EXPECT_NE(Patch(built_in("grandi_2010"), settings).log.text().find("Warning"), std::string::npos);
}

TEST(Grandi, KeepsItsCalciumUnderTheLongStepsOfTissue) {
  UnsplitPatch patch(built_in("grandi_2010"), 0.05);
  int steps = 0;
  const Beat beat = measure_beat(patch, [&](double limit, double stimulus) {
    patch.step(limit, stimulus);
    ++steps;
  });
  EXPECT_LT(steps, 400);
  EXPECT_NEAR(beat.apd90, 270.8, 0.005 * 270.8);
  EXPECT_NEAR(beat.peak_calcium, 3.468e-4, 0.02 * 3.468e-4);
}

TEST(Grandi, OneLongIsolatedStepIsAsGoodAsManyShortOnes) {
  Patch few(built_in("grandi_2010")), many(few.model, {.fineness = 0.1});
  few.isolate(1, 40);
  few.isolate(249);
  for (int k = 0; k < 2500; ++k)
    many.isolate(0.1, k < 10 ? 40 : 0);
  EXPECT_NEAR(few.v, many.v, 0.5); // On the falling flank, at 1 mV/ms.
  EXPECT_NEAR(few["Ca_i"] / many["Ca_i"], 1, 0.01);
}

TEST(Grandi, StepStatesIsOfSecondOrder) {
  const auto states_after = [](int steps) {
    Patch patch(built_in("grandi_2010"), {.initial_states = {{0, {-50}}}, .fineness = 1e3});
    for (int k = 1; k <= steps; ++k)
      patch.ramp(0.4 / steps, -50 + 9.0 * k / steps);
    return std::array{patch["m"], patch["h"], patch["Na_j"], patch["f_Ca_j"], patch.current};
  };
  const auto coarse = states_after(200), fine = states_after(400), finest = states_after(800);
  for (std::size_t k = 0; k < coarse.size(); ++k)
    EXPECT_NEAR((coarse[k] - fine[k]) / (fine[k] - finest[k]), 4, 0.5) << k;
}

TEST(Grandi, TheCurrentIsSmoothThroughZeroOverZeroAndBeyondTheTable) {
  Patch patch(built_in("grandi_2010"));
  patch.isolate(1, 40);
  patch.isolate(5);
  for (const double v : {0.0, -5.0, 1e-13, -40.0, 17.3, 199.9, 200.0, 260.0, -200.0, -330.0}) {
    const double slope = (patch.current_at(v + 0.01) - patch.current_at(v - 0.01)) / 0.02;
    patch.ramp(0, v);
    EXPECT_NEAR(patch.current, patch["I_ion"], 1e-5 * std::abs(patch.current) + 1e-5) << v;
    EXPECT_NEAR(patch.slope, slope, 1e-3 * std::abs(slope)) << v;
  }
}

TEST(HodgkinHuxley, GatesRelaxExactlyUnderAClampAtTheirSingularPoints) {
  const auto relaxed = [](double start, double alpha, double beta) {
    return std::lerp(alpha / (alpha + beta), start, std::exp(-(alpha + beta) * 0.5));
  };
  for (const MembraneScheme scheme : {MembraneScheme::automatic, MembraneScheme::grl1}) {
    Patch a(built_in("hodgkin_huxley"), {.initial_states = {{0, {-40}}}, .scheme = scheme});
    Patch b(a.model, {.initial_states = {{0, {-55}}}, .scheme = scheme});
    const double m = a["m"], n = b["n"];
    EXPECT_NEAR(m, 0.052932, 1e-6);
    EXPECT_NEAR(n, 0.317677, 1e-6);
    a.ramp(0.5, -40);
    b.ramp(0.5, -55);
    EXPECT_NEAR(a["m"], relaxed(m, 1, 4 * std::exp(-25.0 / 18)), 1e-6);
    EXPECT_NEAR(b["n"], relaxed(n, 0.1, 0.125 * std::exp(-10.0 / 80)), 1e-6);
  }
}

TEST(Passive, StartsAtItsReversalPotentialAndChargesExponentially) {
  const Model model = built_in("passive");
  for (const MembraneScheme scheme : all_schemes) {
    Patch patch(model, {.parameters = {{model.parameter_index("E_L", {}), {-70}},
                                       {model.parameter_index("g_L", {}), {0.5}}},
                        .scheme = scheme});
    EXPECT_EQ(patch.v, -70);
    patch.isolate(3, 10, 2);
    // Forward Euler's error is t h/(2 tau^2) of what remains to charge.
    EXPECT_NEAR(patch.v, -50 - 20 * std::exp(-0.75),
                scheme == MembraneScheme::forward_euler ? 1e-3 : 1e-8);
    EXPECT_EQ(patch.log.text(), ""); // Nothing was compiled or interpreted.
  }
}

/// Patches that are all stimulated for 1 ms, each a little more strongly than the last.
std::vector<double> stimulated(const Model &model, const PatchSettings &settings, double growth) {
  Log log;
  Patches patches(model, settings, log);
  std::vector<double> v(settings.count), stimulus(v), capacitance(v.size(), 1);
  for (std::size_t k = 0; k < v.size(); ++k)
    stimulus[k] = 40 + growth * static_cast<double>(k);
  patches.initial_potential(v);
  patches.step_isolated(0, 1, v, stimulus, capacitance);
  EXPECT_EQ(log.text(), "");
  return v;
}

TEST(Patches, ParametersThatVaryActAsTheyDoAlone) {
  const Model model = built_in("grandi_2010");
  PatchSettings all{.count = 11, .scheme = MembraneScheme::forward_euler};
  for (const char *name : {"g_Na", "T", "nu"}) {
    const std::size_t index = model.parameter_index(name, {});
    all.parameters.push_back({index, std::vector<double>(all.count, NAN)});
    for (std::size_t k = 1; k < all.count; ++k)
      all.parameters.back().values[k] = model.parameters()[index].value * (1 - 0.01 * k);
  }
  const std::vector<double> together = stimulated(model, all, 0);
  for (const std::size_t k : {0, 3, 10}) {
    PatchSettings alone{.scheme = all.scheme};
    for (const PatchSettings::Override &entry : all.parameters)
      alone.parameters.push_back({entry.index, {entry.values[k]}});
    EXPECT_NEAR(together[k], stimulated(model, alone, 0)[0], 1e-5);
  }
  EXPECT_GT(together[0], together[10] + 1);
}

TEST(Patches, ResultsDoNotDependOnTheNumberOfThreads) {
  const int threads = omp_get_max_threads();
  std::vector<std::vector<double>> results;
  for (const int count : {1, 3}) {
    omp_set_num_threads(count);
    results.push_back(stimulated(built_in("grandi_2010"), {.count = 333}, 0.1));
  }
  omp_set_num_threads(threads);
  EXPECT_EQ(results[0], results[1]);
}

TEST(Patches, AFailingPatchGivesNaNAndSparesItsNeighbours) {
  const Model model = built_in("grandi_2010");
  const PatchSettings::Override calcium{model.state_index("Ca_j", {}), {NAN, -1, NAN}};
  const std::vector<double> v = stimulated(model, {.count = 3, .initial_states = {calcium}}, 0);
  EXPECT_TRUE(std::isnan(v[1]));
  EXPECT_NEAR(v[2], stimulated(model, {}, 0)[0], 0.05);
}

TEST(Patches, AStepIsKeptOnlyWhenAccepted) {
  Patch patch(built_in("hodgkin_huxley"), {.repeatable = true}), plain(patch.model);
  const double rest = patch["m"];
  patch.ramp(1, 20);
  EXPECT_EQ(patch["m"], rest);
  patch.v = plain.v;
  patch.ramp(1, -30);
  patch.patches.accept();
  patch.patches.accept();
  plain.ramp(1, -30);
  EXPECT_EQ(patch["m"], plain["m"]);
  EXPECT_GT(patch["m"], 2 * rest);
}

TEST(Patches, ContinueExactlyFromCopiedOrSavedStates) {
  Patch first(built_in("grandi_2010")), copy(first.model);
  first.isolate(2, 30);
  std::vector<double> states{copy.v = first.v};
  for (std::size_t k = 1; k < first.model.states().size(); ++k) {
    first.patches.copy_state(k, {&states.emplace_back(), 1});
    copy.patches.set_state(k, {&states.back(), 1});
  }
  const Scratch scratch;
  const std::filesystem::path file = scratch.path() / "state.csv";
  write_saved_state(first.model, states, file, {});
  Patch saved(first.model, {.initial_states = read_saved_state(first.model, file, {})});
  for (Patch *patch : {&first, &copy, &saved})
    patch->isolate(20);
  EXPECT_EQ(copy.v, first.v);
  EXPECT_EQ(saved.v, first.v);

  const auto read = [&](const std::string &text) {
    return [&, text] {
      read_saved_state(built_in("hodgkin_huxley"), scratch.write("s.csv", text), {});
    };
  };
  EXPECT_TRUE(refuses(read(file_bytes(file)), {"s.csv", "no state"}));
  EXPECT_TRUE(refuses(read("v,m,h\n1,2,3\n"), {"s.csv:2", "'n'"}));
  EXPECT_TRUE(refuses(read("v,m,h,n,emi_state_format\n1,2,3,4,2\n"), {"format 2"}));
}

TEST(KernelCache, TwoRunsCompileAtOnceAndAThirdLoadsTheirKernel) {
  const Scratch scratch;
  const ScopedVariable cache("EMI_CACHE", scratch.path() / "a cache; with $(odd) 'words'");
  const ScopedVariable compiler("EMI_CXX", "");
  Log log;
  const Model model({scratch.write("m.ode", "states(v=-60, w=0.1)\ndv_dt = -w*log(2 + v*v)\n"
                                            "dw_dt = exp(v/50) - w*w\n")},
                    log);
  const auto run = [&] {
    forget_models(); // As another process would have.
    Patch patch(model);
    patch.isolate(2);
    return std::pair{patch.v, patch.log.text()};
  };
  auto rival = std::async(std::launch::async, run);
  const auto first = run(), second = rival.get(), third = run();
  EXPECT_NE((first.second + second.second).find("Compiled"), std::string::npos);
  EXPECT_NE(third.second.find("from the cache"), std::string::npos);
  EXPECT_EQ(first.first, second.first);
  EXPECT_EQ(first.first, third.first);

  forget_models();
  for (const auto &entry : std::filesystem::recursive_directory_iterator(scratch.path()))
    if (entry.path().extension() == ".so")
      std::filesystem::resize_file(entry, 3000);
  EXPECT_NE(run().second.find("Compiled"), std::string::npos);

  for (const char *unusable : {"/no/such/compiler", "false"}) {
    const ScopedVariable missing("EMI_CXX", unusable);
    const auto interpreted = run();
    EXPECT_NE(interpreted.second.find("interpreter"), std::string::npos);
    EXPECT_NEAR(interpreted.first, first.first, 1e-9);
  }
}

} // namespace
} // namespace emi::test
