#include "runs.h"
#include "support/cache.h"

#include <fstream>
#include <map>

namespace emi::test {
namespace {

Keys sheet() {
  return small_cells("6, 5, 1") + stimulus() + condensed() +
         Keys{{"Probes/bath", "u_e at 120, 28, 18"}, {"Time/Step", "auto"}};
}

TEST(CondensedRun, GivesTheSameBytesOnAnyNumberOfThreads) {
  const auto on = [](int threads) {
    Simulator run({.keys = sheet()}, {.threads = threads});
    run.advance(2);
    return run.get("v");
  };
  EXPECT_EQ(on(1), on(3));
}

TEST(CondensedRun, ResumesFromItsCheckpointToTheLastBit) {
  const Scratch folder;
  const Keys keys = sheet() + Keys{{"Time/Step", "0.02"}};
  {
    Simulator first({.keys = keys + Keys{{"Time/End", "0.7"}}, .output = folder.path()});
    first.advance(0.7);
  }
  Simulator second({.keys = keys, .output = folder.path(), .resume = true});
  EXPECT_DOUBLE_EQ(second.time(), 0.7);
  second.advance(2);
  EXPECT_EQ(second.get("v"), finished(keys).get("v"));
  second.close();
  EXPECT_TRUE(refuses(
      [&] { Simulator({.keys = keys + condensed(1e-4), .output = folder.path(), .resume = true}); },
      {"checkpoint"}));
}

TEST(CondensedRun, FollowsChangesThatItsPatchesFit) {
  Simulator run = made(sheet() + Keys{{"Time/Step", "0.02"}});
  Simulator full = made(sheet() + Keys{{"Time/Step", "0.02"}, {"Method", "auto"}});
  for (Simulator *each : {&run, &full}) {
    each->advance(0.3);
    const Simulator::Snapshot before = each->snapshot();
    each->advance(0.5);
    each->restore(before);
    each->set({{"Membrane/Parameters/g_Na", "100 + cell"},
               {"Gap junctions/Resistance", "0.002"},
               {"Stimulus left/Current density", "400"}});
    each->advance(3);
  }
  EXPECT_EQ(fired(full), 30U);
  expect_as_full_model(run, full);
  EXPECT_TRUE(run.warnings().empty()) << run.log();
}

TEST(CondensedRun, RefusesChangesThatCutThroughItsPatches) {
  Simulator run = made(sheet() + Keys{{"Boundary/Potential", "0.01 * x"}, {"Boundary/Start", "1"}});
  EXPECT_TRUE(
      refuses([&] { run.set("Stimulus left/Where", "x < 70"); }, {"Where", "new simulator"}));
  EXPECT_TRUE(refuses([&] { run.set("Membrane/Parameters/g_Na", "120 * (z > 10)"); }, {"g_Na"}));
  EXPECT_TRUE(refuses([&] { run.set("Boundary/Potential", "0.01 * y"); }, {"Boundary/Potential"}));
  run.set("Boundary/Potential", "0.02 * x + 5");
  EXPECT_TRUE(run.warnings().empty()) << run.log();
  run.set("Boundary/Potential", "2 * x");
  EXPECT_NE(run.log().find("cut for a weaker field"), std::string::npos) << run.log();
  run.set({{"Stimulus e/Current", "1"}, {"Stimulus e/Position", "10, 4, 4"}});
  EXPECT_NE(run.log().find("cut with no electrode at (10, 4, 4)"), std::string::npos) << run.log();
}

/// At each node of a domain, by position. Tiles each have a node on the faces between them.
std::map<std::array<double, 3>, double> field_of(const Simulator &run, std::int64_t domain) {
  const std::vector<double> values = run.potential(domain);
  std::map<std::array<double, 3>, double> field;
  for (std::size_t k = 0; const std::array<double, 3> &node : run.mesh(domain).nodes)
    field[node] = values[k++];
  return field;
}

TEST(CondensedFields, AreRebuiltOnTheFineMesh) {
  const Keys keys = small_cells("6, 5, 1") +
                    Keys{{"Boundary/Potential", "0.2 * x - 0.3 * y"}, {"Time/End", "0.1"}};
  const Simulator full = finished(keys), run = finished(keys + condensed());
  for (const std::int64_t domain : {Simulator::bath, std::int64_t{16}}) {
    const auto wanted = field_of(full, domain), found = field_of(run, domain);
    ASSERT_EQ(found.size(), wanted.size());
    for (const auto &[node, value] : wanted) // 1% of the applied potential's range.
      ASSERT_NEAR(found.at(node), value, 0.9);
    EXPECT_EQ(run.mesh(domain).elements.size(), full.mesh(domain).elements.size());
  }
}

TEST(CondensedFields, AreDrawnAsBoxesOnRequest) {
  const Simulator run = finished(sheet() + Keys{{"Condensed/Fields", "coarse"}});
  const Simulator::DomainMesh box = run.mesh(17);
  ASSERT_EQ(box.nodes.size(), 8U);
  EXPECT_EQ(box.nodes[0], (std::array<double, 3>{8 + 4 * 48, 8 + 2 * 20, 4}));
  const std::vector<double> inside = run.get("u_i");
  for (const double value : run.potential(17))
    EXPECT_EQ(std::ranges::count(inside, value), 1);
  EXPECT_EQ(run.mesh(Simulator::bath).elements.size(), 30U * 8);
}

TEST(CondensedCache, GivesTheSameRunAndMendsADamagedEntry) {
  const std::vector<double> wanted = finished(sheet()).get("v");
  const OwnCache cache;
  EXPECT_EQ(finished(sheet()).get("v"), wanted);
  const std::vector<std::filesystem::path> entries = cache.entries();
  ASSERT_GT(entries.size(), 10U);
  EXPECT_EQ(finished(sheet()).get("v"), wanted);
  EXPECT_EQ(cache.entries().size(), entries.size());

  const std::string whole = file_bytes(entries[0]);
  for (const std::filesystem::path &entry : entries)
    std::fstream(entry, std::ios::in | std::ios::out).seekp(-9, std::ios::end) << "damage";
  EXPECT_EQ(finished(sheet()).get("v"), wanted);
  EXPECT_EQ(file_bytes(entries[0]), whole);

  const Keys other = sheet() + Keys{{"Conductivity/Extracellular", "2"}};
  const std::vector<double> found = finished(other).get("v");
  const OwnCache off("0");
  EXPECT_EQ(found, finished(other).get("v"));
}

} // namespace
} // namespace emi::test
