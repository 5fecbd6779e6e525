#include "output/recording/beat_finder.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <random>

namespace emi {
namespace {

/// One sample each millisecond, from t = 0.
BeatFinder follow(const std::vector<double> &trace, double threshold = 0) {
  BeatFinder finder(threshold);
  for (std::size_t k = 0; k < trace.size(); ++k)
    finder.add(double(k), trace[k]);
  return finder;
}

Beat only_beat(const BeatFinder &finder) {
  EXPECT_EQ(finder.beats().size(), 1U);
  return finder.beats().empty() ? Beat{} : finder.beats().front();
}

TEST(Beats, ActivationAndRepolarisationAreInterpolatedBetweenSteps) {
  const Beat beat = follow({-80, -60, 20, -60, -80}).overall();
  EXPECT_DOUBLE_EQ(beat.activation, 1.75);
  EXPECT_DOUBLE_EQ(beat.peak, 20);
  EXPECT_DOUBLE_EQ(beat.apd90, 3.5 - 1.75); // 90% of the way back is -70 mV.
}

TEST(Beats, ANotchBelowTheThresholdIsNoNewBeat) {
  const BeatFinder finder = follow({-80, 20, -10, 20, -80, 40, -80});
  ASSERT_EQ(finder.beats().size(), 2U);
  EXPECT_DOUBLE_EQ(finder.beats()[0].apd90, 3.9 - 0.8);
  EXPECT_DOUBLE_EQ(finder.beats()[1].activation, 4 + 80.0 / 120);
  EXPECT_DOUBLE_EQ(finder.overall().peak, 40);
  EXPECT_DOUBLE_EQ(finder.overall().apd90, finder.beats()[0].apd90);
}

TEST(Beats, APrematureBeatLeavesTheOneBeforeItWithoutADuration) {
  const BeatFinder finder = follow({-80, 20, -60, 20, -80});
  ASSERT_EQ(finder.beats().size(), 2U);
  EXPECT_TRUE(std::isnan(finder.beats()[0].apd90));
  EXPECT_DOUBLE_EQ(finder.overall().apd90, 3.9 - 0.8);
}

TEST(Beats, ATraceThatNeverRisesThroughTheThresholdHasOnlyAPeak) {
  for (const std::vector<double> &trace : {std::vector<double>{-80, -5, -80}, {10, 30, 5}}) {
    const Beat beat = follow(trace).overall();
    EXPECT_TRUE(std::isnan(beat.activation) && std::isnan(beat.apd90));
    EXPECT_EQ(beat.peak, trace[1]);
  }
}

TEST(Beats, NoiseAroundARestAtTheThresholdIsNoBeat) {
  EXPECT_TRUE(follow({0, -1e-9, 1e-9, -1e-7, 5}).beats().empty());
  EXPECT_DOUBLE_EQ(follow({0, -1, 1}).overall().activation, 1.5);
}

using Trace = std::function<double(double)>;

BeatFinder sample(const Trace &v, double end, double step = 0.02, double threshold = 0) {
  BeatFinder finder(threshold);
  for (int k = 0; k * step <= end; ++k)
    finder.add(k * step, v(k * step));
  return finder;
}

double ramp(double t, double begin, double end) {
  return std::clamp((t - begin) / (end - begin), 0.0, 1.0);
}

/// The height above rest of an action potential whose measures are known. Its upstroke is a
/// logistic curve; 40 time constants later, it falls along a straight line.
struct Shape {
  double upstroke, height = 120, tau = 0.1, fall = 200;

  double operator()(double t) const {
    return height / (1 + std::exp((upstroke - t) / tau)) *
           (1 - ramp(t, fallen_by(0), fallen_by(1)));
  }
  double fallen_by(double share) const { return upstroke + 40 * tau + share * fall; }
  double risen_to(double level) const { return upstroke - tau * std::log(height / level - 1); }
  double steepest() const { return height / (4 * tau); }
};

TEST(Beats, EveryMeasureOfRandomBeatsAtRandomStepsIsThatOfTheirFormula) {
  std::mt19937 random(3);
  const auto draw = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  for (int trial = 0; trial < 40; ++trial) {
    // Between the beats, the resting level moves.
    const double rests[] = {draw(-90, -60), draw(-90, -60)};
    const Shape shapes[] = {{draw(20, 30), draw(100, 130), draw(0.05, 0.5), draw(2, 100)},
                            {draw(400, 410), draw(100, 130), draw(0.05, 0.5), draw(2, 100)}};
    BeatFinder finder(0);
    for (double t = 0; t < 550;) {
      finder.add(t, std::lerp(rests[0], rests[1], ramp(t, 200, 230)) + shapes[0](t) + shapes[1](t));
      const Shape &near = shapes[t < 300 ? 0 : 1];
      const bool is_fast = t > near.upstroke - 12 && t < near.fallen_by(1);
      t += draw(0.7, 1) * (is_fast ? near.tau / 3 : 4);
    }
    ASSERT_EQ(finder.beats().size(), 2U);
    EXPECT_TRUE(finder.missed().empty());
    for (std::size_t k = 0; k < 2; ++k) {
      const Beat &beat = finder.beats()[k];
      const Shape &shape = shapes[k];
      // A chord over a third of tau is off by tau / 72; the foot is seen at 0.1 mV/ms.
      EXPECT_NEAR(beat.activation, shape.risen_to(-rests[k]), shape.tau / 50);
      EXPECT_NEAR(beat.upstroke, shape.upstroke, shape.tau / 30); // A tenth of a step.
      EXPECT_NEAR(beat.max_dvdt, shape.steepest(), 1e-3 * shape.steepest());
      EXPECT_NEAR(beat.rest, rests[k], 0.15 * shape.tau);
      const double error = 1e-3 * shape.fall;
      EXPECT_NEAR(beat.activation + beat.apd30, shape.fallen_by(0.3), error);
      EXPECT_NEAR(beat.activation + beat.apd50, shape.fallen_by(0.5), error);
      EXPECT_NEAR(beat.activation + beat.apd90, shape.fallen_by(0.9), error);
      EXPECT_FALSE(finder.is_marginal(k));
    }
  }
}

TEST(Beats, RestIsNotWhereVLingersAfterAWeakStimulus) {
  const Shape shape{.upstroke = 18, .height = 90};
  const auto v = [&](double t) { return -85 + 28 * ramp(t, 10, 11) - ramp(t, 11, 14) + shape(t); };
  EXPECT_EQ(only_beat(sample(v, 30)).rest, -85);
}

TEST(Beats, RestIsAtTheStartOfALongWeakStimulus) {
  const Shape shape{.upstroke = 50, .height = 90, .tau = 0.5};
  const auto v = [&](double t) { return -85 + 25 * ramp(t, 10, 50) + shape(t); };
  EXPECT_EQ(only_beat(sample(v, 60)).rest, -85);
}

TEST(Beats, RestIsNotTheDipOfAPulseThatFirstHyperpolarises) {
  const auto v = [](double t) { return -85 - 30 * ramp(t, 10, 11) + 150 * ramp(t, 11, 12); };
  EXPECT_EQ(only_beat(sample(v, 15)).rest, -85);
}

TEST(Beats, OnACellThatStillRecoversRestIsVAtTheArrival) {
  const auto recovery = [](double t) { return -62 - 14 * std::exp(-t / 10); };
  const Shape shape{.upstroke = 10, .tau = 0.2};
  const Beat beat = only_beat(sample([&](double t) { return recovery(t) + shape(t); }, 12));
  EXPECT_NEAR(beat.rest, recovery(8), 0.5); // The foot is ten time constants long.
}

TEST(Beats, APrematureBeatStartsFromTheTailOfTheOneBefore) {
  const Shape first{.upstroke = 5, .fall = 60}, second{.upstroke = 64, .height = 100, .tau = 0.02};
  const BeatFinder finder = sample([&](double t) { return -85 + first(t) + second(t); }, 70, 0.01);
  ASSERT_EQ(finder.beats().size(), 2U);
  EXPECT_NEAR(finder.beats()[1].rest, -85 + first(64), 0.5);
}

TEST(Beats, ATraceThatStartsWithinABeatFindsTheRestAfterIt) {
  for (const double start : {-20.0, -100.0}) { // Above the threshold, and below.
    const Shape first{.upstroke = start}, second{.upstroke = 250};
    const BeatFinder finder = sample([&](double t) { return -85 + first(t) + second(t); }, 500);
    ASSERT_EQ(finder.beats().size(), 1U);
    EXPECT_NEAR(finder.beats()[0].rest, -85, 0.02);
    EXPECT_NEAR(finder.beats()[0].apd90, second.fallen_by(0.9) - second.risen_to(85), 0.05);
    EXPECT_TRUE(finder.missed().empty());
  }
}

TEST(Beats, ALowThresholdCountsSpikesWhoseTroughsStayHigh) {
  const auto v = [](double t) {
    double total = -70 + 18 * ramp(t, 4, 5);
    for (const double time : {10, 20, 30})
      total += Shape{.upstroke = time, .height = 80, .tau = 0.05, .fall = 1}(t);
    return total;
  };
  EXPECT_EQ(sample(v, 40, 0.02, -40).beats().size(), 3U);
}

TEST(Beats, TheCornerOfAStimulusIsNoSteeperThanTheStimulus) {
  const Beat beat = only_beat(follow({-80, -80, -40, 0, 39, 39}));
  EXPECT_NEAR(beat.max_dvdt, 40, 0.2);
}

TEST(Beats, AJumpBetweenStepsIsNoUpstroke) {
  BeatFinder finder(0);
  for (int k = 0; k <= 100; ++k) {
    finder.add(0.01 * k, -80 + k + (k > 50 ? 3 : 0));
    if (k == 50)
      finder.jump_to(-80 + k + 3);
  }
  EXPECT_NEAR(only_beat(finder).max_dvdt, 100, 1e-6);
}

TEST(Beats, AnActionPotentialBelowTheThresholdIsMissedOnce) {
  const Shape shape{.upstroke = 5, .height = 75, .fall = 20};
  for (const double end : {12, 50}) { // It need not be over.
    const BeatFinder finder = sample([&](double t) { return -80 + shape(t); }, end);
    EXPECT_TRUE(finder.beats().empty());
    ASSERT_EQ(finder.missed().size(), 1U);
    EXPECT_NEAR(finder.missed()[0].peak, -5, 1e-6);
    EXPECT_NEAR(finder.missed()[0].upstroke, 5, 0.002);
  }
}

TEST(Beats, NeitherAPassiveResponseNorAnUpstrokeUnderWayIsMissed) {
  const auto passive = [](double t) {
    return -80 + 70 * (1 - std::exp(-std::min(t, 5.0))) * std::exp(-std::max(t - 5, 0.0));
  };
  EXPECT_TRUE(sample(passive, 20).missed().empty());
  EXPECT_TRUE(sample([](double t) { return -80 + Shape{5}(t); }, 5.03).missed().empty());
}

TEST(Beats, OneThatOnlyItsDomeTakesThroughTheThresholdIsMarginal) {
  const Shape spike{.upstroke = 5, .height = 78, .fall = 1e6};
  const auto v = [&](double t) { return -80 + spike(t) + 20 * ramp(t, 100, 120); };
  const BeatFinder finder = sample(v, 130);
  ASSERT_EQ(finder.beats().size(), 1U);
  EXPECT_NEAR(finder.beats()[0].activation, 102, 0.05);
  EXPECT_NEAR(finder.beats()[0].upstroke, 5, 0.002);
  EXPECT_NEAR(finder.beats()[0].rest, -80, 0.02);
  EXPECT_TRUE(finder.is_marginal(0));
  EXPECT_TRUE(finder.missed().empty());
}

TEST(Beats, AFinderThatIsStoredAndRestoredAtEveryStepFindsTheSame) {
  const Shape first{.upstroke = 3, .fall = 5}, second{.upstroke = 20, .height = 70, .fall = 5};
  BeatFinder whole(0);
  std::vector<double> memory, expected;
  for (int k = 0; k < 600; ++k) {
    BeatFinder part(0);
    if (k > 0) {
      EXPECT_TRUE(part.restore(memory).empty());
    }
    for (BeatFinder *finder : {&whole, &part})
      finder->add(0.05 * k, -80 + first(0.05 * k) + second(0.05 * k));
    memory.clear();
    part.store(memory);
  }
  whole.store(expected);
  ASSERT_EQ(memory.size(), expected.size());
  EXPECT_EQ(std::memcmp(memory.data(), expected.data(), sizeof(double) * memory.size()), 0);
  EXPECT_EQ(whole.beats().size(), 1U);
  EXPECT_EQ(whole.missed().size(), 1U);
}

TEST(Beats, ABriefRecordGoesOnWithItsBeatAndInventsNothing) {
  BeatFinder finder(0);
  // From -80 mV, it activated at 1 ms and peaked at 20 mV; at 5 ms it is at -20 mV.
  finder.restore_brief(std::vector<double>{-80, 5, -20, 20, 0, 1, 20, NAN, 1, 1, 20, NAN});
  for (double time = 6; const double v : {-60, -80, -80, 20, -80})
    finder.add(time++, v);
  ASSERT_EQ(finder.beats().size(), 2U);
  const Beat &old = finder.beats()[0], &fresh = finder.beats()[1];
  EXPECT_DOUBLE_EQ(old.apd90, 5.5);
  EXPECT_DOUBLE_EQ(old.apd50, 4.25);
  EXPECT_TRUE(std::isnan(old.apd30) && std::isnan(old.upstroke) && std::isnan(old.max_dvdt));
  EXPECT_EQ(fresh.rest, -80);
  EXPECT_EQ(fresh.max_dvdt, 100);
}

} // namespace
} // namespace emi
