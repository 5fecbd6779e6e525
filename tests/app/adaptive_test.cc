#include "app/case_result.h"
#include "app/tiny_case.h"

namespace emi::test {
namespace {

/// Over all probes.
double largest_difference(const Table &probes, const Table &reference) {
  double largest = 0;
  for (std::size_t k = 1; k < reference.names.size(); ++k) {
    const double difference = trace_difference(probes, reference, reference.names[k]);
    largest = difference <= largest ? largest : difference;
  }
  return largest;
}

void expect_like_uniform(const Settings &settings) {
  const auto file = source_path("prm/graded_bath.prm");
  const Result graded(file, settings);
  const Result uniform(file, settings + Settings{"Grading/Bath coarsenings=0"});
  EXPECT_LE(graded.reported("unknowns", "extracellular"),
            uniform.reported("unknowns", "extracellular") / 4);
  EXPECT_FALSE(std::isnan(uniform.cells.column("activation")[0]));
  for (std::size_t k = 1; k < uniform.probes.names.size(); ++k)
    EXPECT_LT(trace_difference(graded.probes, uniform.probes, uniform.probes.names[k]), 0.02)
        << uniform.probes.names[k];
}

TEST(GradedBath, OfLargeVoxelsHasAQuarterOfTheUnknownsAndEveryProbeWithinTwoPerCent) {
  expect_like_uniform({"Geometry/Lattice/Spacing=4", "Geometry/Lattice/Body=100, 20, 20",
                       "Solver/Extracellular=multigrid", "Time/End=1.2"});
}

TEST(LongGradedBath, HasAQuarterOfTheUnknownsAndEveryProbeWithinTwoPerCent) {
  expect_like_uniform({});
}

class Adaptivity : public WithTinyCase {
protected:
  Outcome run(const std::string &folder, const Settings &settings,
              const Settings &more = {}) const {
    Settings arguments{"run", file, "--threads", "1", "--output", folder};
    for (const std::string &setting : settings)
      arguments = arguments + Settings{"--set", setting};
    return emi(arguments + more);
  }

  void expect_exact_resumption(const std::string &step) const {
    const Settings settings = during + Settings{"Adaptivity/Trial time=0.5", "Time/Step=" + step,
                                                "Output/Field interval=0.5"};
    ASSERT_TRUE(ends(run("whole", settings + Settings{"Time/End=3"}), 0));
    ASSERT_TRUE(ends(run("cut", settings + Settings{"Time/End=1.5"}), 0));
    const Outcome resumed = run("cut", settings + Settings{"Time/End=3"}, {"--resume"});
    ASSERT_TRUE(ends(resumed, 0));
    EXPECT_TRUE(holds(resumed.out, {"The checkpoint's mesh", "adapted to"}));
    EXPECT_EQ(resumed.out.find("Trial 1"), std::string::npos);
    for (const std::string name : {"/probes.csv", "/cells.csv", "/fields/membrane-00006.vtu"}) {
      EXPECT_FALSE(bytes("whole" + name).empty()) << name;
      EXPECT_TRUE(bytes("cut" + name) == bytes("whole" + name)) << name;
    }
  }

  const std::filesystem::path file = source_path("tests/app/coarse_axon.prm");
  const Settings during{"Adaptivity/Interval=0.25", "Adaptivity/Tolerance=0.1"};
};

TEST_F(Adaptivity, BeforeAndDuringARunComesNearTheRefinedMesh) {
  const Result fine(file, {"Geometry/Refinements=1"});
  const double coarse = largest_difference(Result(file, {}).probes, fine.probes);
  const Result tried(file, {"Adaptivity/Trial time=6", "Adaptivity/Tolerance=0.1"});
  const Result followed(file, during);
  for (const Result *result : {&tried, &followed}) {
    EXPECT_LT(largest_difference(result->probes, fine.probes), coarse / 10);
    EXPECT_LT(result->reported("unknowns", "extracellular"),
              fine.reported("unknowns", "extracellular"));
    expect_column(*result, "area", fine.cells.column("area"), 1e-6);
  }
}

TEST_F(Adaptivity, ARunWithAnAdaptiveStepResumesOnItsMeshToTheSameBytes) {
  expect_exact_resumption("auto");
}

using LongAdaptivity = Adaptivity;
TEST_F(LongAdaptivity, ARunWithAFixedStepResumesOnItsMeshToTheSameBytes) {
  expect_exact_resumption("0.025");
}

TEST_F(Adaptivity, ItsFramesAreReportedAndComparedAndItsCheckpointStartsAnotherRun) {
  const Settings brief{"Time/End=2", "Output/Field interval=0.5", "Spikes/tip=40, 2, 2"};
  const Outcome adapted = run("adapted", during + brief);
  ASSERT_TRUE(ends(adapted, 0));
  EXPECT_EQ(adapted.err, "");
  EXPECT_TRUE(holds(bytes("adapted/report.html"), {"allFrames\":5"}));
  ASSERT_TRUE(ends(run("plain", brief), 0));
  const Outcome compared = emi({"compare", "adapted", "plain"});
  EXPECT_TRUE(ends(compared, 0));
  EXPECT_TRUE(holds(compared.out, {"Fields", "u_e"}));

  const Settings after{"Time/End=0.5", "Time/Initial checkpoint=adapted"};
  ASSERT_TRUE(ends(run("next", during + after), 0));
  EXPECT_EQ(read_table(scratch.path() / "next/probes.csv").column("u_i").front(),
            read_table(scratch.path() / "adapted/probes.csv").column("u_i").back());
  EXPECT_TRUE(ends(run("other", after), 2, {"another geometry"}));
  EXPECT_TRUE(ends(run("other", after + Settings{"Adaptivity/Trial time=1"}), 2, {"a trial"}));
}

TEST_F(Adaptivity, AStoredMeshOfFormatOneStillResumes) {
  const std::filesystem::path stored = source_path("tests/app/checkpoint-format-1-adapted");
  std::filesystem::create_directory(scratch.path() / "run");
  for (const char *name : {"checkpoint.emi", "probes.csv"})
    std::filesystem::copy(stored / name, scratch.path() / "run");
  const Outcome resumed = emi({"run", stored / "case.prm", "--resume", "--output", "run"});
  ASSERT_TRUE(ends(resumed, 0));
  EXPECT_TRUE(holds(resumed.out, {"The checkpoint's mesh", "Resumed at t = 0.5 ms"}));
  // The solves leave 1e-8 mV in each step, and u_e spans about 0.003 mV.
  EXPECT_LT(largest_difference(read_table(scratch.path() / "run/probes.csv"),
                               Result(stored / "case.prm", {}).probes),
            1e-4);
}

TEST_F(Adaptivity, WarnsOfAnIntervalThatTheRunNeverReaches) {
  const auto warns = [&](const std::string &end) {
    const Outcome outcome = run("until" + end, during + Settings{"Time/End=" + end});
    EXPECT_TRUE(ends(outcome, 0));
    return (outcome.out + outcome.err).find("Interval has no effect") != std::string::npos;
  };
  EXPECT_TRUE(warns("0.25"));
  EXPECT_FALSE(warns("0.3"));
}

TEST_F(Adaptivity, IsRefusedWithFiniteDifferences) {
  EXPECT_TRUE(ends(run("out", during + Settings{"Method=auto"}), 2,
                   {"Adaptivity/Interval", "Method = finite elements"}));
}

} // namespace
} // namespace emi::test
