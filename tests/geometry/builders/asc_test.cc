#include "builders/skeleton.h"
#include "fixture.h"

#include <emi/geometry/mesh_file.h>

#include <fmt/core.h>

#include <numbers>

namespace emi::test {
namespace {

constexpr double pi = std::numbers::pi;

struct Asc : Builder {
  Asc() : Builder("Morphology") {}

  builders::Skeleton read(const std::string &text, const builders::TracingOptions &options = {}) {
    return builders::read_asc(write("a.asc", text), options, log);
  }
  testing::AssertionResult is_refused(const std::string &text,
                                      const std::vector<std::string> &words) {
    return test::refuses([&] { read(text); }, words);
  }
};

/// An ellipse whose long axis is oblique.
std::string contour(double long_radius, double short_radius, double z = 0) {
  std::string text = "(\"CellBody\" (CellBody)";
  for (int k = 0; k < 100; ++k) {
    const double u = long_radius * std::cos(pi * k / 50), v = short_radius * std::sin(pi * k / 50);
    text += fmt::format(" ({} {} {} 0.1)", 0.6 * u - 0.8 * v, 0.8 * u + 0.6 * v, z);
  }
  return text + ")\n";
}

TEST_F(Asc, TreesAreKeptAndMarkersAreNot) {
  const builders::Skeleton cell = read(file_bytes(source_path("tests/fuzz/seeds/asc")));
  std::map<int, int> points;
  for (const builders::Station &station : cell.stations)
    ++points[station.type];
  EXPECT_EQ(points, (std::map<int, int>{{1, 1}, {2, 2}, {3, 6}}));
  // The soma is two cones, and each branch starts with its own diameter.
  const double soma = 2 * pi * 4 * std::sqrt(32), radius = std::sqrt(soma / (4 * pi));
  const double branches =
      pi * (30 - radius) + 2 * pi * (20 - radius) + pi * (2 * std::sqrt(200) + 20);
  EXPECT_NEAR(measure(cell).area / (soma + branches), 1, 1e-6);
  EXPECT_TRUE(logged("left out 1 spine"));
}

TEST_F(Asc, TheSomaHasTheAreaOfItsSolid) {
  const double e = std::sqrt(0.75); // A prolate spheroid; 40 frusta lack under 1% of it.
  EXPECT_NEAR(measure(read(contour(10, 5))).area / (2 * pi * 25 * (1 + 2 * std::asin(e) / e)), 1,
              0.01);
  // A cylinder with its two ends, whatever the order of the slices.
  EXPECT_NEAR(measure(read(contour(4, 4, 6) + contour(4, 4, 0) + contour(4, 4, 12))).area /
                  (2 * pi * 4 * (12 + 4)),
              1, 0.001);
  EXPECT_NEAR(read("((CellBody) (1 2 3 8))").stations[0].radius, 4, 1e-12);
}

TEST_F(Asc, RandomTreesHaveTheAreaAndTheTipsThatWereWritten) {
  builders::Random random(5);
  for (int trial = 0; trial < 200; ++trial) {
    double area = 0, furthest = 0;
    const auto pick = [&](std::initializer_list<std::string> forms) {
      return forms.begin()[static_cast<std::size_t>(random.share() * forms.size())];
    };
    const std::function<std::string(Point, double, int)> branch = [&](Point at, double distance,
                                                                      int depth) {
      double radius = 0.2 + random.share();
      const auto point = [&] {
        return fmt::format(
            "({1}{0}{2}{0}{3}{0}{4}{5}){6}", pick({" ", "\t", ", "}), at[0], at[1], at[2],
            2 * radius, pick({"", " S1"}),
            pick({"", "\r\n", " ; 1, R-2 (\n", "<(1 2 3 4)>", "(Dot (Name \")\") (1 2 3 4))"}));
      };
      std::string text = depth == 0 || random.share() < 0.5 ? point() : "";
      for (int k = 0; k == 0 || random.share() < 0.7; ++k) {
        const Point step = 5 * random.in_cube();
        const double before = std::exchange(radius, k == 0 ? radius : 0.2 + random.share());
        area += pi * (before + radius) * std::hypot(norm(step), before - radius);
        furthest = std::max(furthest, distance += norm(step));
        at = at + step;
        text += point();
      }
      if (depth == 4 || random.share() < 0.4)
        return text + pick({"", " Normal ", " Incomplete "});
      text += "(" + branch(at, distance, depth + 1);
      return text + "|" + branch(at, distance, depth + 1) + ")";
    };
    const builders::Skeleton cell = read("((Color Red) (Apical)" + branch({}, 0, 0) + ")");
    ASSERT_NEAR(measure(cell).area / area, 1, 1e-9) << trial;
    ASSERT_NEAR(std::ranges::max(cell.stations, {}, &builders::Station::distance).distance,
                furthest, 1e-9);
  }
}

TEST_F(Asc, ATreeFarFromTheSomaDrawsAWarningOrIsDropped) {
  const std::string text = contour(4, 4) + "((Axon) (90 0 0 1) (99 0 0 1))";
  EXPECT_EQ(read(text).stations.size(), 3U);
  EXPECT_TRUE(logged("a.asc:2: this tree starts 86 um from the soma"));
  EXPECT_EQ(read(text, {.drops_fragments = true}).stations.size(), 1U);
}

TEST_F(Asc, AnSwcFileWithThisEndingIsStillRead) {
  EXPECT_EQ(read("# a cell\n1 1 0 0 0 4 -1\n").stations.at(0).radius, 4);
}

TEST_F(Asc, BadFilesAreRefusedWithTheLine) {
  const std::string soma = contour(4, 4);
  EXPECT_TRUE(is_refused(soma + "((Axon) (5 0 0 1)\n(9 0 0 1)", {"a.asc:2", "never closed"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (5,5 0 0 1))", {"a.asc:2", "decimal"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (5 0))", {"a.asc:2", "diameter"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (nan 0 0 1))", {"a.asc:2", "not a number"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (5 0 1e99 1))", {"a.asc:2", "1e99"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (5 0 0 0))", {"a.asc:2", "Minimum radius"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (5 0 0 1)) (9 0 0 1))", {"a.asc:2", "outside"}));
  EXPECT_TRUE(is_refused(soma + "((Axon) (5 0 0 1))\n(9 0 0 1)", {"a.asc:3", "outside"}));
  EXPECT_TRUE(is_refused(soma + contour(4, 4, 50), {"a.asc:2", "line 1", "subsection"}));
  EXPECT_TRUE(is_refused(soma + std::string(5000, '('), {"a.asc:2", "limit"}));
  EXPECT_TRUE(is_refused("(ImageCoords)", {"a.asc", "CellBody"}));
}

TEST_F(Asc, DamagedFilesAreReadOrRefused) {
  const auto read = [&](const std::string &name) {
    const builders::Skeleton cell = builders::read_asc(name, {}, log);
    EXPECT_TRUE(std::isfinite(measure(cell).area));
    with_rings(cell, log);
  };
  EXPECT_GT(count_refusals("a.asc", file_bytes(source_path("tests/fuzz/seeds/asc")), 300, read),
            90);
}

TEST(LengthUnit, IsANameOrALength) {
  for (const auto &[text, micrometres] : std::map<std::string, double>{{"NM", 1e-3},
                                                                       {"µm", 1},
                                                                       {"8 nm", 0.008},
                                                                       {"8nm", 0.008},
                                                                       {"0.25 µm", 0.25},
                                                                       {"1e-3 m", 1e3}})
    EXPECT_EQ(to_length_unit(text).value().micrometres, micrometres) << text;
  for (const std::string text : {"8", "0 nm", "-8 nm", "8 ms", "0,5 um", "2 m", "inch", ""})
    EXPECT_FALSE(to_length_unit(text)) << text;
  EXPECT_EQ(to_length_unit("8 nm")->text(), "0.008 um");
}

} // namespace
} // namespace emi::test
