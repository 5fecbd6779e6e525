#include "small_case.h"
#include "support/support.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace emi::test {
namespace {

const Settings passive = small_strand(1) + Settings{"Membrane/Model=passive", "Time/End=10"};

/// The classical Runge-Kutta method on a Hodgkin-Huxley patch under a steady current: the times at
/// which it rises through 0 mV.
std::vector<double> hodgkin_huxley_spikes(double current, double end) {
  using State = std::array<double, 4>;
  const auto rates = [](double v) {
    return std::array<double, 6>{0.1 * (v + 40) / -std::expm1(-(v + 40) / 10),
                                 4 * std::exp(-(v + 65) / 18),
                                 0.07 * std::exp(-(v + 65) / 20),
                                 1 / (1 + std::exp(-(v + 35) / 10)),
                                 0.01 * (v + 55) / -std::expm1(-(v + 55) / 10),
                                 0.125 * std::exp(-(v + 65) / 80)};
  };
  const auto slope = [&](const State &y) {
    const auto r = rates(y[0]);
    State d{current - 120 * y[1] * y[1] * y[1] * y[2] * (y[0] - 50) -
            36 * y[3] * y[3] * y[3] * y[3] * (y[0] + 77) - 0.3 * (y[0] + 54.387)};
    for (int k = 0; k < 3; ++k)
      d[k + 1] = r[2 * k] * (1 - y[k + 1]) - r[2 * k + 1] * y[k + 1];
    return d;
  };
  const auto moved = [](State y, double h, const State &d) {
    for (int k = 0; k < 4; ++k)
      y[k] += h * d[k];
    return y;
  };
  const auto r = rates(-65);
  State y{-65, r[0] / (r[0] + r[1]), r[2] / (r[2] + r[3]), r[4] / (r[4] + r[5])};
  std::vector<double> spikes;
  const double h = 0.002;
  for (int n = 0; n * h < end; ++n) {
    const State a = slope(y), b = slope(moved(y, h / 2, a)), c = slope(moved(y, h / 2, b));
    const State next =
        moved(moved(moved(moved(y, h / 6, a), h / 3, b), h / 3, c), h / 6, slope(moved(y, h, c)));
    if (y[0] < 0 && next[0] >= 0)
      spikes.push_back(h * (n + y[0] / (y[0] - next[0])));
    y = next;
  }
  return spikes;
}

std::vector<double> spikes(const Settings &settings) {
  SmallCase run(settings);
  std::vector<double> times;
  while (!run.simulation.finished()) {
    const double time = run.simulation.time(), v = run.mean_v();
    run.simulation.step(1e300);
    if (v < 0 && run.mean_v() >= 0)
      times.push_back(std::lerp(time, run.simulation.time(), v / (v - run.mean_v())));
  }
  return times;
}

const Settings driven_axon =
    small_strand(1) + Settings{"Membrane/Model=hodgkin_huxley", "Stimulus a/Current density=10",
                               "Stimulus a/Duration=100", "Solver/Tolerance=1e-7"};

TEST(Stepping, EachSchemeShowsItsOrder) {
  // The error in time is common to all runs but for the step, so differences give the order.
  for (const auto &[scheme, order] : {std::pair{"first order", 1}, {"auto", 2}}) {
    std::vector<double> v;
    for (const double step : {0.01, 0.005, 0.0025}) {
      SmallCase run(small_strand(3) +
                    Settings{"Membrane/Model=hodgkin_huxley", "Gap junctions/Resistance=0.02",
                             "Stimulus a/Cells=1", "Stimulus a/Current density=150",
                             "Stimulus a/Duration=0.4", "Time/End=1.2", "Solver/Tolerance=1e-9",
                             fmt::format("Time/Scheme={}", scheme),
                             fmt::format("Time/Step={}", step)});
      run.run();
      v.push_back(run.mean_v(2));
    }
    EXPECT_GT(std::log2((v[0] - v[1]) / (v[1] - v[2])), order - 0.2) << scheme;
  }
}

TEST(Stepping, TheAdaptiveStepFindsEverySelfStartedUpstroke) {
  const std::vector<double> exact = hodgkin_huxley_spikes(10, 50);
  const std::vector<double> found = spikes(driven_axon + Settings{"Time/End=50"});
  ASSERT_EQ(found.size(), exact.size());
  ASSERT_EQ(found.size(), 4U);
  for (std::size_t k = 0; k < found.size(); ++k)
    EXPECT_NEAR(found[k], exact[k], 0.01 + 0.002 * exact[k]); // The period, to 0.2%.
}

TEST(Stepping, ATighterToleranceGivesASmallerError) {
  const double exact = hodgkin_huxley_spikes(10, 20).at(1);
  const auto error = [&](const std::string &tolerance) {
    return std::abs(
        spikes(driven_axon + Settings{"Time/End=20", "Time/Tolerance=" + tolerance}).at(1) - exact);
  };
  // Second order: a hundredth of the local error is about a twentieth of the global one.
  EXPECT_LT(error("0.0001"), error("0.01") / 5);
}

TEST(Stepping, AFixedStepPastTheExplicitLimitStaysStable) {
  // The axon's conductance reaches 35 mS/cm², so an explicit I_ion would need 0.04 ms.
  const std::vector<double> found = spikes(driven_axon + Settings{"Time/End=50", "Time/Step=0.1"});
  ASSERT_EQ(found.size(), 4U);
  EXPECT_NEAR(found[3], hodgkin_huxley_spikes(10, 50)[3], 1);

  SmallCase leak(passive + Settings{"Membrane/Initial state/v=50", "Time/End=200", "Time/Step=5"});
  leak.run();
  EXPECT_LT(std::abs(leak.mean_v()), 1e-3);
}

TEST(Stepping, TheAdaptiveStepLandsOnEveryEdgeAndStop) {
  SmallCase run(passive + Settings{"Stimulus a/Current density=10", "Stimulus a/Start=1.234",
                                   "Stimulus a/Duration=0.0007", "Stimulus a/Period=3.1"});
  std::vector<double> times;
  while (!run.simulation.finished()) {
    run.simulation.step(run.simulation.time() < 5.5 ? 5.5 : 1e300);
    times.push_back(run.simulation.time());
  }
  for (const double mark : {1.234, 1.2347, 4.334, 4.3347, 5.5, 7.434, 7.4347, 10.0})
    EXPECT_TRUE(std::ranges::any_of(times, [&](double t) { return std::abs(t - mark) < 1e-12; }))
        << mark;
  EXPECT_LT(times.size(), 100U);
}

TEST(Stepping, ABlipInAnExpressionIsNotSteppedOver) {
  SmallCase run(passive + Settings{"Membrane/Parameters/g_L=0", "Time/End=100",
                                   "Stimulus a/Current density=100 * (t > 61.3) * (t < 61.4)",
                                   "Stimulus a/Duration=100"});
  run.run();
  EXPECT_NEAR(run.mean_v(), 10, 0.2); // Each jump is crossed in a step of 0.001 ms.
}

TEST(Stepping, AFixedStepKeepsTheChargeOfAPulseBetweenSteps) {
  SmallCase run(passive + Settings{"Membrane/Parameters/g_L=0", "Time/End=1", "Time/Step=0.1",
                                   "Stimulus a/Current density=100", "Stimulus a/Start=0.23",
                                   "Stimulus a/Duration=0.31", "Solver/Tolerance=1e-9"});
  run.run();
  EXPECT_NEAR(run.mean_v(), 31, 1e-6);
  EXPECT_NE(run.log.text().find("not a multiple of Time/Step"), std::string::npos);
}

TEST(Stepping, AnEndThatIsNoMultipleOfTheStepIsMetExactly) {
  SmallCase run(passive +
                Settings{"Membrane/Initial state/v=10", "Time/End=1.005", "Time/Step=0.01"});
  run.run();
  EXPECT_EQ(run.simulation.time(), 1.005);
  EXPECT_NEAR(run.mean_v(), 10 * std::exp(-1.005), 2e-3); // About (Δt/τ)² of the amplitude.
}

TEST(Stepping, AModelThatBlowsUpIsReportedWithItsTimeAndCell) {
  SmallCase run(small_strand(3) + Settings{"Membrane b/Cells=2", "Membrane b/Scheme=forward Euler",
                                           "Membrane b/Step=0.05", "Time/Step=0.05", "Time/End=20",
                                           "Time/Scheme=first order"});
  try {
    run.run();
    FAIL() << "it went unnoticed";
  } catch (const NumericalError &error) {
    EXPECT_NE(std::string(error.what()).find("At t = "), std::string::npos);
    EXPECT_NE(std::string(error.what()).find("cell 2"), std::string::npos) << error.what();
  }
}

} // namespace
} // namespace emi::test
