#include "small_case.h"
#include "support/support.h"

#include <emi/parallel/memory_archive.h>

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace emi::test {
namespace {

/// With no leak, v is the charge delivered, over 1 µF/cm².
Settings integrator(int cells = 1) {
  return small_strand(cells) + Settings{"Geometry/Lattice/Gap=4,0,0", "Membrane/Model=passive",
                                        "Membrane/Parameters/g_L=0", "Solver/Tolerance=1e-8",
                                        "Time/End=10"};
}

Settings density(const std::string &expression) {
  return {"Stimulus a/Current density=" + expression, "Stimulus a/Duration=1000"};
}

std::vector<double> step_ends(SmallCase &run) {
  std::vector<double> times;
  while (!run.simulation.finished()) {
    run.simulation.step(1e300);
    times.push_back(run.simulation.time());
  }
  return times;
}

bool lands_on(const std::vector<double> &times, double mark) {
  return std::ranges::any_of(times, [&](double t) { return std::abs(t - mark) < 1e-11; });
}

bool warns(const SmallCase &run, const std::string &words) {
  return run.log.text().find(words) != std::string::npos;
}

TEST(Edges, EveryWayToWriteAPulseIsLandedOn) {
  for (const std::string pulse :
       {"(t > 3) * (t < 3.0001)", "t >= 3 && t <= 3.0001", "t < 3 ? 0 : t < 3.0001",
        "abs(t - 3.00005) < 0.00005", "mod(t - 3, 50) < 1e-4", "rint((t - 3.00005) * 1e4) == 0",
        "(sign(t_pulse - 3) - sign(t_pulse - 3.0001)) / 2", "1 - (t < 3 || t > 3.0001)",
        "((t - 3) / abs(t - 3) - (t - 3.0001) / abs(t - 3.0001)) / 2",
        "(t - 3) * (t - 3.0001) < 0"}) {
    SmallCase run(integrator() + density("4e5 * (" + pulse + ")"));
    const std::vector<double> times = step_ends(run);
    EXPECT_TRUE(lands_on(times, 3) && lands_on(times, 3.0001)) << pulse;
    EXPECT_NEAR(run.mean_v(), 40, 1e-4) << pulse;
    EXPECT_LT(times.size(), 60U) << pulse;
  }
}

TEST(Edges, AFieldInAnExpressionTakesTheStepsOfOneInKeys) {
  SmallCase keys(integrator() + Settings{"Boundary/Potential=-x", "Boundary/Start=1",
                                         "Boundary/Duration=0.5", "Boundary/Period=4"});
  SmallCase expression(integrator() + Settings{"Boundary/Potential=-x * (mod(t - 1, 4) < 0.5)"});
  const std::vector<double> by_keys = step_ends(keys), by_expression = step_ends(expression);
  for (const double mark : {1.0, 1.5, 5.0, 5.5, 9.0, 9.5})
    EXPECT_TRUE(lands_on(by_keys, mark) && lands_on(by_expression, mark)) << mark;
  EXPECT_NEAR(by_expression.size(), by_keys.size(), 0.05 * by_keys.size());
}

TEST(Edges, TheBoundaryHasTheKeysOfAPulse) {
  // A uniform potential lifts the whole tissue.
  const auto expect_potentials = [](const Settings &settings,
                                    const std::vector<std::pair<double, double>> &wanted) {
    SmallCase run(integrator() + settings);
    for (const auto &[time, u] : wanted) {
      run.run(time);
      EXPECT_NEAR(run.simulation.potential(0), u, 1e-6) << settings.back() << " at " << time;
    }
  };
  expect_potentials({"Boundary/Potential=5"}, {{0.01, 5}, {10, 5}});
  expect_potentials({"Boundary/Potential=5", "Boundary/Start=2"}, {{2, 0}, {2.1, 5}, {10, 5}});
  expect_potentials({"Boundary/Potential=4 * t_pulse", "Boundary/Start=1", "Boundary/Duration=0.5",
                     "Boundary/Period=2", "Boundary/Count=2", "Boundary/Extra intervals=1"},
                    {{1.5, 2}, {2, 0}, {3.25, 1}, {4.5, 2}, {5.25, 0}});
  const Scratch folder;
  const auto file = folder.write("biphasic.csv", "time,value\n0,1\n1,0.5\n1,-0.5\n2,-0.25\n");
  expect_potentials(
      {"Boundary/Potential=8", "Boundary/Start=1", "Boundary/Waveform=" + file.string()},
      {{1.5, 6}, {2, 4}, {2.5, -3}, {3.1, 0}});
  EXPECT_TRUE(refuses(
      [] {
        const SmallCase run(integrator() + Settings{"Boundary/Potential=x", "Boundary/Period=2"});
      },
      {"Boundary/Period", "Duration"}));
}

TEST(Edges, AWaveformsJumpsAndCornersKeepItsCharge) {
  const Scratch folder;
  for (const std::string rows : {"0,0\n2,0\n2,1\n2.001,1\n2.001,0\n5,0\n", "2,1\n2.001,1\n",
                                 "0,0\n2,0\n2.0003,1\n2.002,0\n5,0\n"}) {
    const auto file = folder.write("pulse.csv", "time,value\n" + rows);
    SmallCase run(integrator() + density("4e4") + Settings{"Stimulus a/Waveform=" + file.string()});
    run.run();
    EXPECT_NEAR(run.mean_v(), 40, 1e-3) << rows;
  }
}

TEST(Edges, ASmoothPulseOfAnyWidthKeepsItsCharge) {
  // A thousandth of the charge moves an activation by about a microsecond.
  for (const double w : {1e-4, 1e-3, 1e-2, 0.1})
    for (const std::string shape :
         {"exp(-((t - 3.21) / {0})^2) / sqrt(pi)", "max(0, 1 - abs(t - 3.21) / {0})",
          "1 / cosh((t - 3.21) / {0})^2 / 2",
          "(tanh((t - 3) / {0} * 9) - tanh((t - 3) / {0} * 9 - 9)) / 2",
          "t < 3 ? 0 : (t - 3) / {0} * exp(-(t - 3) / {0})", "t < 3 ? 0 : exp(-(t - 3) / {0})",
          "(t > 3) * (t < 3 + {0}) * sin(pi * (t - 3) / {0}) * pi / 2"}) {
      const std::string pulse = fmt::format(fmt::runtime("40 / {0} * (" + shape + ")"), w);
      SmallCase run(integrator() + density(pulse));
      run.run();
      EXPECT_NEAR(run.mean_v(), 40, 0.04) << pulse;
      EXPECT_LT(run.simulation.statistics().steps, 100U) << pulse;
    }
}

TEST(Edges, ABriefSynapseAndABriefElectrodeHaveTheirWholeEffect) {
  const std::string bell = "exp(-((t - 0.5) / 1e-3)^2) / sqrt(pi) / 1e-3";
  SmallCase synapse(integrator() + Settings{"Stimulus a/Conductance=0.5 * " + bell,
                                            "Stimulus a/Reversal potential=100"});
  synapse.run();
  EXPECT_NEAR(synapse.mean_v(), 100 * (1 - std::exp(-0.5)), 0.2);
  SmallCase electrode(
      integrator() + Settings{"Stimulus a/Current=0.256 * " + bell, "Stimulus a/Position=13,11,7"});
  electrode.run();
  EXPECT_NEAR(electrode.mean_v(), 40, 0.04); // 0.256 pC on 6.4 pF.
}

TEST(Edges, TheAppliedCurrentIsThatOfTheStepsEnd) {
  SmallCase run(integrator() + density("100 * sin(7 * t)"));
  const auto applied = run.simulation.quantity_reader("I_applied", 0, {});
  while (run.simulation.time() < 1) {
    run.simulation.step(1);
    EXPECT_NEAR(applied(), 100 * std::sin(7 * run.simulation.time()), 1e-8);
  }
}

TEST(Edges, APulseIsFoundWhereverAndWheneverItFalls) {
  for (const std::string step : {"auto", "0.1"})
    for (const std::string pulse :
         {"(t > 0.73 * cell) * (t < 0.73 * cell + 1e-4)", "abs(t - 1 - x / 1e4) < 5e-5",
          "abs(t - 1 - 8 * uniform) < 5e-5",
          "abs(t - 1 - (x + 0.13 * y + 0.07 * z) / 9000) < 5e-5"}) {
      SmallCase run(integrator(12) + density("4e5 * (" + pulse + ")") +
                    Settings{"Time/Step=" + step});
      run.run();
      for (Index cell = 0; cell < 12; ++cell)
        EXPECT_NEAR(run.mean_v(cell), 40, 1e-3) << pulse << " with the step " << step;
    }
  for (const std::string pulse :
       {"(cell == 2) * exp(-((t - 4) / 1e-3)^2)", "exp(-((t - 0.73 * cell) / 1e-3)^2)"}) {
    SmallCase run(integrator(12) + density("4e4 / sqrt(pi) * " + pulse));
    run.run();
    EXPECT_NEAR(run.mean_v(1), 40, 0.04) << pulse;
  }
}

TEST(Edges, AComparisonThatBoundsCannotSettleHidesNoEdge) {
  SmallCase run(integrator() + density("10 * (sin(t) >= sin(t)) * (t > 0.25)") +
                Settings{"Time/End=1"});
  EXPECT_LT(step_ends(run).size(), 50U);
  EXPECT_NEAR(run.mean_v(), 7.5, 1e-5);
}

TEST(Edges, EdgesWithoutEndDoNotStopTheRun) {
  SmallCase run(integrator() + density("100 * (mod(t, 1e-5) < 2e-6)") + Settings{"Time/End=1"});
  run.run(0.02);
  EXPECT_LE(run.simulation.statistics().steps, 25U);
  EXPECT_NEAR(run.mean_v(), 0.4, 1e-3);
}

TEST(Edges, TheEndOfTheRunDoesNotChangeTheSteps) {
  std::vector<double> v;
  for (const std::string end : {"5", "5000"}) {
    SmallCase run(integrator() + density("t * sin(9 * t)") + Settings{"Time/End=" + end});
    run.run(4);
    v.push_back(run.mean_v());
  }
  EXPECT_EQ(v[0], v[1]);
}

TEST(Edges, ARunCarriesOnExactlyFromAnyStep) {
  const Settings settings = integrator(2) + density("x * sin(9 * t) * (mod(t, 0.3) < 0.1 * cell)") +
                            Settings{"Boundary/Potential=x * (t > 0.45)", "Time/End=1"};
  SmallCase whole(settings);
  whole.run();
  SmallCase first(settings);
  while (first.simulation.time() < 0.7) {
    for (int k = 0; k < 7; ++k)
      first.simulation.step(1e300);
    MemoryArchive archive;
    first.simulation.transfer(archive, true);
    archive.rewind();
    SmallCase second(settings);
    second.simulation.transfer(archive, true);
    second.run();
    ASSERT_EQ(second.potentials(), whole.potentials()) << "from " << first.simulation.time();
  }
}

TEST(Edges, AFixedStepKeepsTheChargeOfAnExpressionAndWarns) {
  const Settings fixed = integrator() + Settings{"Time/Step=0.1"};
  SmallCase between(fixed + density("4e5 * (t > 3.23) * (t < 3.2301)"));
  EXPECT_TRUE(warns(between, "Stimulus a switches at 3.23 ms"));
  between.run();
  EXPECT_NEAR(between.mean_v(), 40, 1e-4);

  for (const std::string scheme : {"auto", "first order"}) {
    SmallCase on_steps(fixed + density("100 * (t > 3) * (t < 3.4)") +
                       Settings{"Time/Scheme=" + scheme});
    on_steps.run();
    EXPECT_NEAR(on_steps.mean_v(), 40, 1e-4);
    EXPECT_FALSE(warns(on_steps, "Stimulus a"));
  }
  EXPECT_TRUE(warns(SmallCase(fixed + Settings{"Boundary/Potential=x * (t > 0.25)"}),
                    "Boundary/Potential switches at 0.25 ms"));

  SmallCase narrow(fixed + density("exp(-((t - 3.23) / 1e-3)^2)"));
  narrow.run();
  EXPECT_TRUE(warns(narrow, "Stimulus a changes too fast at t = 3.2 ms"));
  SmallCase wide(fixed + density("exp(-((t - 3.23) / 0.5)^2) + sin(3 * t)"));
  wide.run();
  EXPECT_FALSE(warns(wide, "Stimulus a"));
}

TEST(Edges, ElectrodesMustCancelThroughoutTheRun) {
  const Settings pair =
      integrator() + Settings{"Boundary/Fixed faces=none",   "Stimulus a/Position=4,4,4",
                              "Stimulus a/Current=sin(t)",   "Stimulus a/Duration=20",
                              "Stimulus b/Position=13,11,7", "Stimulus b/Duration=20"};
  SmallCase balanced(pair + Settings{"Stimulus b/Current=-sin(t)"});
  EXPECT_NO_THROW(balanced.run());
  EXPECT_TRUE(refuses(
      [&] {
        SmallCase(pair + Settings{"Stimulus b/Current=-sin(t) + max(0, 1 - 1e3 * abs(t - 3))"})
            .run();
      },
      {"nowhere to go"}));
}

TEST(Edges, KeysThatDoNothingAreNamed) {
  const auto unread = [](const Settings &settings) {
    const SmallCase run(integrator() + settings);
    std::string names;
    for (const Value &value : run.parameters.unread())
      names += value.full_name() + ";";
    return names;
  };
  const Settings adaptive{"Time/Tolerance=0.001", "Time/Longest step=1"};
  EXPECT_EQ(unread(adaptive), "");
  EXPECT_EQ(unread(adaptive + Settings{"Time/Step=0.1"}), "Time/Tolerance;Time/Longest step;");
  EXPECT_EQ(unread(adaptive + Settings{"Time/Scheme=first order"}), "Time/Tolerance;");
  EXPECT_TRUE(warns(
      SmallCase(integrator() + Settings{"Stimulus a/Current density=1", "Stimulus a/Period=10"}),
      "Period has no effect"));
  EXPECT_EQ(unread({"Boundary/Start=1"}), "Boundary/Start;");
  EXPECT_EQ(unread(density("1") + Settings{"Stimulus a/Seed=2"}), "Stimulus a/Seed;");
}

/// The last cell's mean v at the end of each step.
struct Response {
  std::vector<double> times, v;

  void follow(SmallCase &run) {
    while (!run.simulation.finished()) {
      run.simulation.step(1e300);
      times.push_back(run.simulation.time());
      v.push_back(run.mean_v(static_cast<Index>(run.tissue.cells.size() - 1)));
    }
  }

  /// -1 if it never fires.
  double activation() const {
    const auto k = std::ranges::find_if(v, [](double value) { return value >= 0; }) - v.begin();
    return k == std::ssize(v) ? -1
                              : std::lerp(times[k - 1], times[k], v[k - 1] / (v[k - 1] - v[k]));
  }

  double peak() const { return std::ranges::max(v); }

  /// The top of a smooth trace, which may lie between two steps: that of a parabola.
  double crest() const {
    const auto k = std::ranges::max_element(v) - v.begin();
    if (k == 0 || k + 1 == std::ssize(v))
      return v[k];
    const double before = times[k] - times[k - 1], after = times[k + 1] - times[k];
    const double rise = (v[k] - v[k - 1]) / before, fall = (v[k + 1] - v[k]) / after;
    const double bend = (fall - rise) / (before + after), slope = rise + bend * before;
    return v[k] - slope * slope / (4 * bend);
  }
};

/// By fixed steps: `fine` ones up to `until`, and then ones of 1 µs.
Response fine_response(const Settings &settings, double fine, double until) {
  SmallCase first(settings +
                  Settings{fmt::format("Time/Step={}", fine), fmt::format("Time/End={}", until)});
  SmallCase second(settings + Settings{"Time/Step=0.001"});
  Response response;
  response.follow(first);
  MemoryArchive archive;
  first.simulation.transfer(archive, true);
  archive.rewind();
  second.simulation.transfer(archive, true);
  response.follow(second);
  return response;
}

/// Pulses from 0.1 µs to 10 ms, one from each equal part of that range on a logarithmic scale.
void expect_defaults_to_match_a_fine_step(int draws, unsigned seed) {
  std::mt19937 random(seed);
  const auto uniform = [&] { return static_cast<double>(random()) / std::mt19937::max(); };
  for (int draw = 0; draw < draws; ++draw) {
    const double length = 1e-4 * std::pow(1e5, (draw + uniform()) / draws);
    const double fine = length / std::clamp(std::ceil(length / 5e-4), 100.0, 4000.0);
    const double start = fine * std::round(100 * uniform());
    const double strength = 1 + uniform() / 2;
    const double current = strength * (45 / length + 8); // µA/cm², over both cells: enough to fire.

    std::string section = "Stimulus a/", key = "Current density", amplitude;
    Settings settings = small_strand(2) + Settings{fmt::format("Time/End={}", start + length + 1)};
    switch (draw % 4) {
    case 0:
      amplitude = fmt::format("{}", current);
      break;
    case 1: // The two cells have 1,152 µm² of membrane.
      key = "Current";
      amplitude = fmt::format("{}", current * 1152e-5);
      settings.emplace_back("Stimulus a/Position=13,11,7");
      break;
    case 2:
      amplitude = fmt::format("{}", 2 * current);
      settings.emplace_back("Stimulus a/Cells=1");
      break;
    default: // The briefest fields do not excite, and must leave no trace either.
      section = "Boundary/", key = "Potential";
      amplitude = fmt::format("-{} * x", strength * (4 + 0.8 / (length + 0.2)));
    }
    const Settings keys{section + key + "=" + amplitude, fmt::format("{}Start={}", section, start),
                        fmt::format("{}Duration={}", section, length)};
    const Settings expression{fmt::format("{}{}={} * (t > {}) * (t < {})", section, key, amplitude,
                                          start, start + length),
                              section + "Duration=100"};

    // With the square pulse's charge, but a field with its height: twice that would hold v above
    // 250 mV, where the defaults are known to be some mV off (doc/numerics.md).
    const Settings bell{fmt::format("{}{}={} * {} * sin(pi * min(max((t - {}) / {}, 0), 1))^2",
                                    section, key, section == "Boundary/" ? 1 : 2, amplitude, start,
                                    length),
                        section + "Duration=100"};

    const double until = start + length + 200 * fine;
    const Response square = fine_response(settings + keys, fine, until);
    const Response smooth = fine_response(settings + bell, fine, until);
    for (const Settings *pulse : {&keys, &expression, &bell}) {
      SCOPED_TRACE(fmt::format("{} for {} ms", pulse->front(), length));
      const Response &wanted = pulse == &bell ? smooth : square;
      SmallCase run(settings + *pulse);
      Response found;
      found.follow(run);
      EXPECT_TRUE(wanted.activation() > 0 || section == "Boundary/");
      EXPECT_NEAR(found.activation(), wanted.activation(), 0.025);
      EXPECT_NEAR(pulse == &bell ? found.crest() : found.peak(), wanted.peak(), 1);
      EXPECT_NEAR(found.v.back(), wanted.v.back(), 1);
    }
  }
}

TEST(Edges, PulsesOfAnyLengthMatchAFineFixedStep) {
  expect_defaults_to_match_a_fine_step(5, 1);
}

TEST(LongEdges, PulsesOfAnyLengthMatchAFineFixedStep) {
  expect_defaults_to_match_a_fine_step(40, 2);
}

} // namespace
} // namespace emi::test
