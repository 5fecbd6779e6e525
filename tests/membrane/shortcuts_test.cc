// Holds the shortcuts of Patches::allow_error() against the plain scheme. The steps here stay short
// for a whole beat, as they do in a tissue that a front never leaves, so all that can be skipped
// is.

#include "fixtures.h"

#include <omp.h>

#include <algorithm>
#include <cmath>

namespace emi::test {
namespace {

using Values = std::vector<double>;

constexpr double usual_tolerance = 0.003, step_length = 0.025;

struct Beat {
  double activation = 0, peak = -INFINITY, apd90 = 0;
};

/// Patches that are stimulated in turn, and stepped by BDF2 with the current linearised as in
/// tissue.
struct Row {
  /// 19 patches leave a block without a partner and a few lanes empty, at any width of vector.
  Row(const Model &its_model, double tolerance, PatchSettings settings = {.count = 19})
      : model(its_model), patches(model, repeatable(settings), log), v(settings.count), next(v),
        current(v), slope(v.size()), beats(v.size()) {
    patches.allow_error(tolerance, log);
    patches.initial_potential(v);
    before = rest = v;
  }

  static PatchSettings repeatable(PatchSettings settings) {
    settings.repeatable = true;
    return settings;
  }

  double time() const { return step_length * steps; }

  void step() {
    for (std::size_t p = 0; p < v.size(); ++p)
      next[p] = 2 * v[p] - before[p];
    patches.step_states(time(), step_length, v, next, current, slope);
    patches.accept();
    for (std::size_t p = 0; p < v.size(); ++p) {
      const int since = steps - 800 - 8 * static_cast<int>(p % 32);
      const double applied = since >= 0 && since < 40 ? stimulus : 0;
      const double implicit = slope[p] > 0 ? slope[p] : 0;
      const double to =
          ((2 * v[p] - before[p] / 2) / step_length - current[p] + implicit * next[p] + applied) /
          (1.5 / step_length + implicit);
      measure(beats[p], v[p], to, rest[p]);
      before[p] = v[p];
      v[p] = to;
    }
    ++steps;
  }

  void run(double end) {
    while (time() < end - 1e-9)
      step();
  }

  void measure(Beat &beat, double from, double to, double resting) const {
    const auto crossing = [&](double level) {
      return time() + step_length * (level - from) / (to - from);
    };
    if (from < -20 && to >= -20 && beat.activation == 0)
      beat.activation = crossing(-20);
    beat.peak = to > beat.peak ? to : beat.peak;
    if (const double level = 0.1 * beat.peak + 0.9 * resting;
        from > level && to <= level && beat.activation > 0 && beat.apd90 == 0)
      beat.apd90 = crossing(level) - beat.activation;
  }

  Values get(const std::string &name) const {
    Values values(v.size());
    patches.quantity(model.quantity_index(name, {}), time(), v, values);
    return values;
  }

  void set(const std::string &name, const Values &values) {
    patches.set_parameters(
        std::array{PatchSettings::Override{model.parameter_index(name, {}), values}}, log);
  }

  /// How far the states of the first patch are behind.
  double lag() const {
    const std::vector<std::string> names = Patches::forecast_records(model);
    Values lags(v.size());
    patches.copy_forecast(std::ranges::find(names, "lag") - names.begin(), lags);
    return lags[0];
  }

  /// Runs on until the first patch has sat out a few steps.
  void fall_behind() {
    for (int k = 0; k < 400 && lag() < 4 * step_length; ++k)
      step();
    ASSERT_GE(lag(), 4 * step_length);
  }

  /// As a checkpoint does. The other row's patches from `first` on become this one's.
  void load(const Row &other, std::size_t first = 0) {
    Values all(other.v.size());
    const std::span part = std::span(all).subspan(first, v.size());
    for (std::size_t k = 1; k < model.states().size(); ++k) {
      other.patches.copy_state(k, all);
      patches.set_state(k, part);
    }
    for (std::size_t k = 0; k < Patches::forecast_records(model).size(); ++k) {
      other.patches.copy_forecast(k, all);
      patches.set_forecast(k, part);
    }
    std::copy_n(&other.v[first], v.size(), v.begin());
    std::copy_n(&other.before[first], v.size(), before.begin());
    steps = other.steps;
  }

  Model model;
  Log log;
  Patches patches;
  Values v, before, rest, next, current;
  std::vector<float> slope;
  std::vector<Beat> beats;
  int steps = 0;
  double stimulus = 40;
};

Model built_in(const std::string &name) {
  Log log;
  return {{name}, log};
}

double largest_difference(const Values &a, const Values &b) {
  double largest = 0;
  for (std::size_t p = 0; p < a.size(); ++p)
    largest = std::abs(a[p] - b[p]) <= largest ? largest : std::abs(a[p] - b[p]);
  return largest;
}

/// The bounds are a twentieth of what the default time step may cost: 0.025 ms, 1 mV and 1% of
/// APD90. Every state, such as calcium, must keep within `share` of its largest size, at every ms.
void expect_the_same_beat(Row &quick, Row &plain, double end, double share = 0.005) {
  const std::vector<Model::Variable> &states = plain.model.states();
  Values sizes(states.size()), errors(states.size());
  int behind = 0;
  while (plain.time() < end) {
    plain.run(plain.time() + 1);
    quick.run(plain.time());
    behind += quick.lag() > 0 ? 1 : 0;
    for (std::size_t k = 1; k < states.size(); ++k) {
      const double expected = plain.patches.quantity(k, 3, 0, 0);
      sizes[k] = std::max(sizes[k], std::abs(expected));
      errors[k] = std::max(errors[k], std::abs(quick.patches.quantity(k, 3, 0, 0) - expected));
    }
  }
  EXPECT_GT(behind, 5);
  for (std::size_t k = 1; k < states.size(); ++k)
    EXPECT_LE(errors[k], share * sizes[k]) << states[k].name;
  for (std::size_t p = 0; p < plain.v.size(); ++p) {
    const Beat &expected = plain.beats[p], &beat = quick.beats[p];
    ASSERT_GT(expected.apd90, 0);
    ASSERT_NEAR(beat.activation, expected.activation, 1.25e-3);
    ASSERT_NEAR(beat.peak, expected.peak, 0.05);
    ASSERT_NEAR(beat.apd90, expected.apd90, 5e-4 * expected.apd90);
  }
}

void expect_the_same_beat(const Model &model, double end,
                          const PatchSettings &settings = {.count = 19}) {
  Row quick(model, usual_tolerance, settings), plain(model, 0, settings);
  expect_the_same_beat(quick, plain, end);
}

TEST(Shortcuts, KeepGrandisBeatAndItsCalcium) {
  expect_the_same_beat(built_in("grandi_2010"), 330);
}

TEST(Shortcuts, KeepHodgkinAndHuxleysSpike) {
  expect_the_same_beat(built_in("hodgkin_huxley"), 100);
}

TEST(Shortcuts, KeepTheBeatsOfPatchesWhoseParametersDiffer) {
  const Model model = built_in("grandi_2010");
  PatchSettings settings{.count = 19};
  for (const char *name : {"g_Na", "g_Kr", "nu"}) { // The last is part of a table.
    const std::size_t index = model.parameter_index(name, {});
    settings.parameters.push_back({index, {}});
    for (int p = 0; p < 19; ++p)
      settings.parameters.back().values.push_back(model.parameters()[index].value * (1 + 0.01 * p));
  }
  expect_the_same_beat(model, 330, settings);
}

TEST(Shortcuts, ErrorsFallWithTheTolerance) {
  const auto plateau = [](double tolerance) {
    Row row(built_in("grandi_2010"), tolerance);
    row.run(100);
    return row.v;
  };
  const Values plain = plateau(0);
  const double usual = largest_difference(plateau(usual_tolerance), plain);
  EXPECT_GT(usual, 0);
  EXPECT_LT(largest_difference(plateau(usual_tolerance / 100), plain), usual / 5);
  EXPECT_EQ(plateau(1e-6), plain);
}

TEST(Shortcuts, AWeakStimulusWakesPatchesThatAreBehind) {
  for (const double stimulus : {0.02, 1.0}) {
    Row quick(built_in("hodgkin_huxley"), usual_tolerance), plain(quick.model, 0);
    quick.stimulus = plain.stimulus = stimulus;
    quick.run(19.5);
    quick.fall_behind();
    while (quick.time() < 40) {
      quick.step();
      plain.run(quick.time());
      ASSERT_LT(largest_difference(quick.v, plain.v), usual_tolerance) << quick.time();
    }
  }
}

TEST(Shortcuts, AChangedParameterActsFromNowOn) {
  Row quick(built_in("grandi_2010"), usual_tolerance), plain(quick.model, 0);
  quick.run(100);
  quick.fall_behind();
  plain.run(quick.time());
  const Values calcium = quick.get("Ca_i");
  for (Row *row : {&quick, &plain}) {
    row->set("J_up_max", {0.05});
    row->set("g_Kr", {0.35});
  }
  EXPECT_EQ(quick.get("Ca_i"), calcium);
  quick.step();
  plain.step();
  EXPECT_LT(largest_difference(quick.current, plain.current), 2e-3); // g_Kr adds 0.5 µA/cm².
  expect_the_same_beat(quick, plain, 250);
}

TEST(Shortcuts, NeitherReadingNorADroppedStepChangesAResult) {
  Row watched(built_in("grandi_2010"), usual_tolerance), alone(watched.model, usual_tolerance);
  const Values far(19, 10);
  while (watched.time() < 40) {
    watched.step();
    if (watched.steps % 7 != 0)
      continue;
    const Values calcium = watched.get("Ca_j");
    watched.patches.step_states(0, 0.5, watched.v, far, watched.current, watched.slope);
    ASSERT_EQ(watched.get("Ca_j"), calcium);
  }
  alone.run(40);
  EXPECT_EQ(watched.v, alone.v);
  EXPECT_EQ(watched.get("Na_i"), alone.get("Na_i"));
}

TEST(Shortcuts, ACopyAndACheckpointContinueToTheLastBit) {
  Row first(built_in("grandi_2010"), usual_tolerance), loaded(first.model, usual_tolerance),
      copy(first.model, 0);
  first.run(60);
  first.fall_behind();
  loaded.load(first);
  copy.load(first);
  copy.patches = Patches(first.patches);
  for (Row *row : {&first, &loaded, &copy})
    row->run(80);
  EXPECT_EQ(loaded.v, first.v);
  EXPECT_EQ(copy.v, first.v);
}

TEST(Shortcuts, ACheckpointsForecastsServeOnlyWhereTheyHold) {
  Row first(built_in("grandi_2010"), usual_tolerance, {.count = 35});
  first.run(60);
  first.fall_behind();
  Row changed(first.model, usual_tolerance, {.count = 35}),
      shifted(first.model, usual_tolerance, {.count = 30});
  changed.set("k_leak", {1e-5});
  changed.load(first);
  EXPECT_EQ(changed.lag(), 0);
  EXPECT_EQ(changed.get("Ca_sr"), first.get("Ca_sr"));

  shifted.load(first, 5); // As another rank would group them.
  first.run(80);
  shifted.run(80);
  EXPECT_LT(largest_difference(shifted.v, {first.v.begin() + 5, first.v.end()}), usual_tolerance);
}

TEST(Shortcuts, ResultsDoNotDependOnTheNumberOfThreads) {
  const int threads = omp_get_max_threads();
  std::vector<Values> results;
  for (const int count : {1, 3}) {
    omp_set_num_threads(count);
    Row row(built_in("hodgkin_huxley"), usual_tolerance, {.count = 333});
    row.steps = 700;
    row.run(24);
    results.push_back(row.get("n"));
  }
  omp_set_num_threads(threads);
  EXPECT_EQ(results[0], results[1]);
}

TEST(Shortcuts, LeaveThePapersSchemesAsTheyAre) {
  for (const MembraneScheme scheme : {MembraneScheme::forward_euler, MembraneScheme::grl1}) {
    const PatchSettings settings{.count = 3, .scheme = scheme};
    Row allowed(built_in("hodgkin_huxley"), usual_tolerance, settings),
        plain(allowed.model, 0, settings);
    allowed.run(22);
    plain.run(22);
    EXPECT_EQ(allowed.v, plain.v);
  }
}

TEST(Shortcuts, GiveWayToDoublePrecisionBeyondTheTablesAndNameAFailure) {
  Row quick(built_in("grandi_2010"), usual_tolerance), plain(quick.model, 0);
  for (Row *row : {&quick, &plain}) {
    row->patches.step_states(0, 1, row->v, Values(19, 240), row->current, row->slope);
    row->patches.accept();
  }
  EXPECT_NEAR(quick.current[18] / plain.current[18], 1, 1e-6);

  Values calcium = quick.get("Ca_j");
  calcium[17] = -1;
  quick.patches.set_state(quick.model.state_index("Ca_j", {}), calcium);
  quick.step();
  EXPECT_TRUE(std::isnan(quick.current[17]));
  EXPECT_TRUE(std::isfinite(quick.current[16]));
  EXPECT_NE(quick.patches.explain_failure(17, 0, quick.v[16]).find("E_Ca_j"), std::string::npos);
}

/// Users' models, with the compiler that single precision needs.
class ShortcutsOfUsers : public Interpreted {
protected:
  ScopedVariable cache{"EMI_CACHE", scratch.path() / "cache"};
  ScopedVariable real_compiler{"EMI_CXX", ""};
};

// A tiny volume, a sum that a float would lose, and an activation that is a switch.
const std::string two_currents = R"(timeunit("ms")
states(v=-80, h=1, total=1000)
parameters(volume=1e-25)
u = (v + 80)/100
inward = Conditional(Gt(v, -60), 100*h*u*u*(1 - u)/0.3, 0)
dh_dt = (1/(1 + exp((v + 67)/2)) - h)/30
dtotal_dt = 1e-31*sqrt(1 + u*u)*log(total)/volume
dv_dt = inward - 100*u/6
)";

TEST_F(ShortcutsOfUsers, KeepTheBeatAndTheSmallestChangesWithOrWithoutACompiler) {
  const Model model = load("m.ode", two_currents);
  for (const char *name : {"", "none"}) {
    const ScopedVariable chosen("EMI_CXX", name);
    Row quick(model, usual_tolerance), plain(model, 0);
    expect_the_same_beat(quick, plain, 150);
    EXPECT_NEAR((quick.get("total")[0] - 1000) / (plain.get("total")[0] - 1000), 1, 1e-4);
  }
}

TEST_F(ShortcutsOfUsers, ASlowRampMeetsASwitchOnTime) {
  const ScopedVariable interpreted("EMI_CXX", "none");
  for (const std::string threshold : {"-60.01", "-60.01 + 1e-9*w"}) {
    const Model model = load("m.ode", "timeunit('ms')\nstates(v=-70, w=1)\ndw_dt = -w/1000\n"
                                      "dv_dt = Conditional(Gt(v, " +
                                          threshold + "), 50*w, 0.5)\n");
    Row quick(model, usual_tolerance, {}), plain(model, 0, {});
    for (Row *row : {&quick, &plain}) {
      row->stimulus = 0;
      row->run(22);
    }
    EXPECT_GT(plain.beats[0].activation, 20);
    EXPECT_NEAR(quick.beats[0].activation, plain.beats[0].activation, 5e-4) << threshold;
  }
}

TEST_F(ShortcutsOfUsers, EquationsThatCancelStayInDoublePrecision) {
  // In floats, the current would move in steps of 0.6 µA/cm².
  const Model model = load("m.ode", "timeunit('ms')\nstates(v=-70, a=100)\nda_dt = 1e-5*(v + 80)\n"
                                    "dv_dt = -(v + 70) - 8e4*(a - 100)/100*100\n");
  Row quick(model, usual_tolerance, {}), plain(model, 0, {});
  quick.run(5);
  plain.run(5);
  EXPECT_LT(plain.v[0], -75);
  EXPECT_NEAR(quick.v[0], plain.v[0], usual_tolerance);
}

class LongShortcuts : public testing::TestWithParam<const char *> {};

TEST_P(LongShortcuts, KeepTheBeatOfAPublishedModel) {
  EMI_NEEDS_TEST_DATA();
  Log log;
  Row quick({{data_path(std::string("cellml/") + GetParam() + ".cellml")}, log}, usual_tolerance),
      plain(quick.model, 0);
  quick.stimulus = plain.stimulus = 60;
  expect_the_same_beat(quick, plain, 550, 0.02); // Some gates switch within 0.1 ms.
}

INSTANTIATE_TEST_SUITE_P(
    Long, LongShortcuts,
    testing::Values("beeler_reuter_model_1977", "bondarenko_szigeti_bett_kim_rasmusson_2004_apical",
                    "courtemanche_ramirez_nattel_1998", "decker_2009", "ToRORd_dynCl_endo",
                    "luo_rudy_1991", "difrancesco_noble_model_1985", "grandi_pasqualini_bers_2010",
                    "hodgkin_huxley_squid_axon_model_1952_modified", "mahajan_shiferaw_2008",
                    "noble_model_1998", "nygren_atrial_model_1998", "ohara_rudy_2011_endo",
                    "paci_hyttinen_aaltosetala_severi_ventricularVersion",
                    "ten_tusscher_model_2006_epi"),
    [](const auto &test) { return std::string(test.param); });

} // namespace
} // namespace emi::test
