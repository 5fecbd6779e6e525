#include "output/recording/velocity.h"

#include <gtest/gtest.h>

#include <numeric>
#include <random>

namespace emi {
namespace {

/// Cubes of 100 µm in a row along x, which are told when to fire.
class Row {
public:
  explicit Row(std::size_t count) : times_(count) {
    for (std::size_t k = 0; k < count; ++k)
      cells_.push_back({.centroid = {100.0 * double(k), 0, 0}, .volume = 1e6});
  }

  /// A wave from one cell to another, at `velocity` cm/s.
  void send(double start, int from, int to, double velocity, int skipped = -1) {
    for (int cell = std::min(from, to); cell <= std::max(from, to); ++cell)
      if (cell != skipped)
        times_[cell].push_back(start + 10 * std::abs(cell - from) / velocity);
  }

  /// Along these cells, or all.
  std::vector<Conduction> waves(std::vector<Index> listed = {}) {
    if (listed.empty()) {
      listed.resize(cells_.size());
      std::iota(listed.begin(), listed.end(), 0);
    }
    std::vector<BeatFinder> finders(cells_.size(), BeatFinder(0));
    for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
      std::ranges::sort(times_[cell]);
      for (const double time : times_[cell])
        for (const auto &[offset, v] : {std::pair(-0.01, -80), {0.01, 80}, {0.02, -80}})
          finders[cell].add(time + offset, v);
    }
    const Path path("x", listed, cells_);
    std::vector<BeatFinder> on_route;
    for (const Path::Stop &stop : path.route)
      on_route.push_back(finders[stop.cell]);
    return measure_waves(path, on_route);
  }

private:
  std::vector<Cell> cells_;
  std::vector<std::vector<double>> times_;
};

using Expected = std::vector<std::pair<double, std::size_t>>;

/// Each wave's velocity, or a NaN, and its count of cells.
void expect_waves(const std::vector<Conduction> &waves, const Expected &expected) {
  ASSERT_EQ(waves.size(), expected.size());
  for (std::size_t k = 0; k < waves.size(); ++k) {
    const auto [velocity, cells] = expected[k];
    EXPECT_EQ(waves[k].cells, cells) << "wave " << k;
    if (std::isnan(velocity))
      EXPECT_TRUE(std::isnan(waves[k].fit.velocity));
    else
      EXPECT_NEAR(waves[k].fit.velocity, velocity, 1e-6) << "wave " << k;
    EXPECT_TRUE(waves[k].fit.is_straight());
  }
}

TEST(Velocity, IsTheInverseSlopeOfTimeAgainstDistance) {
  const std::vector<double> distances = {0, 100, 200, 300};
  // The least-squares slope is 2.4 ms in 500 µm, and the times are 0.03 and 0.09 ms off it.
  const LineFit fit = fit_line(distances, std::vector{0.0, 0.6, 0.9, 1.5});
  EXPECT_NEAR(fit.velocity, 50 / 2.4, 1e-12);
  EXPECT_NEAR(fit.residual, std::sqrt((0.03 * 0.03 + 0.09 * 0.09) / 2), 1e-12);
  EXPECT_TRUE(fit.is_straight());
  EXPECT_NEAR(fit_line(std::vector{0.0, 200.0}, std::vector{3.0, 1.0}).velocity, -10, 1e-12);
  EXPECT_TRUE(std::isnan(fit_line(std::vector{100.0}, std::vector{1.0}).velocity));
  const LineFit together = fit_line(distances, std::vector{1.0, 1.0, 1.0, 1 + 1e-12});
  EXPECT_TRUE(std::isnan(together.velocity) && together.is_straight());
}

TEST(Velocity, DistanceIsAlongABentPath) {
  const std::vector<Cell> cells = {{.centroid = {0, 0, 0}, .volume = 1e6},
                                   {.centroid = {100, 0, 0}, .volume = 1e6},
                                   {.centroid = {100, 30, 40}, .volume = 1e6}};
  EXPECT_DOUBLE_EQ(Path("bent", {0, 1, 2}, cells).route.back().distance, 150);
}

TEST(Waves, TwoThatMeetOrOneThatStallsFitNoLine) {
  Row meeting(11), stalling(11);
  meeting.send(1, 0, 5, 50);
  meeting.send(1, 10, 6, 50);
  stalling.send(1, 0, 5, 50);
  stalling.send(12, 6, 10, 50);
  for (Row *row : {&meeting, &stalling}) {
    const std::vector<Conduction> waves = row->waves();
    ASSERT_EQ(waves.size(), 1U);
    EXPECT_FALSE(waves[0].fit.is_straight());
  }
}

TEST(Waves, UnderTwoToOneBlockEachKeepsItsOwnBeats) {
  Row row(10);
  row.send(1, 0, 0, 50);
  row.send(21, 0, 9, 50);
  row.send(41, 0, 4, 30);
  row.send(61, 0, 9, 40);
  expect_waves(row.waves(), {{NAN, 1}, {50, 10}, {30, 5}, {40, 10}});
}

TEST(Waves, OneThatIsBlockedIsNotJoinedToOneThatComesBack) {
  Row row(10);
  row.send(1, 0, 4, 50);
  row.send(300, 9, 0, 20);
  expect_waves(row.waves(), {{50, 5}, {-20, 10}});
}

TEST(Waves, OneGoesOnPastACellThatMissedIt) {
  Row row(10);
  row.send(1, 0, 9, 50);
  row.send(21, 0, 9, 30, 4);
  row.send(41, 0, 9, 40);
  expect_waves(row.waves(), {{50, 10}, {30, 9}, {40, 10}});
}

TEST(Waves, TwoCellsThatAreSeveralBeatsApartAreMatchedThroughThoseBetween) {
  Row row(60);
  for (const double start : {1, 11, 21, 31})
    row.send(start, 0, 59, 20); // Each takes 29.5 ms.
  expect_waves(row.waves({0, 59}), Expected(4, {20, 2}));
}

TEST(Waves, RandomTrainsWithRandomBlockAreTakenApart) {
  std::mt19937 random(11);
  for (int trial = 0; trial < 100; ++trial) {
    Row row(30);
    Expected expected;
    for (int wave = 0; wave < 8; ++wave) {
      // Several are on their way at once, and none catches up with another.
      const double velocity = std::uniform_real_distribution(10.0, 12.0)(random);
      const int last = random() % 2 == 0 ? 29 : 1 + int(random() % 28);
      row.send(1 + 10 * wave, 0, last, velocity);
      expected.emplace_back(velocity, last + 1);
    }
    expect_waves(row.waves(), expected);
  }
}

} // namespace
} // namespace emi
