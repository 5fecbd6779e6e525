#include "case_result.h"

// The tolerances against tests/reference are those that came with it.
namespace emi::test {
namespace {

Result run_case(const std::string &name, const Settings &settings) {
  return {source_path("tests/cases/" + name + ".prm"), papers_step + settings};
}

Result expect_reference(const std::string &name, const std::vector<std::string> &probes) {
  const Table cells = reference(name);
  Result result = run_case(name, {});
  expect_column(result, "area", cells.column("area"), 0, 1e-5);
  expect_column(result, "activation", cells.column("activation_0.01"), 0.001);
  expect_column(result, "peak", cells.column("peak_0.01"), 0.05);
  for (const std::string &probe : probes)
    EXPECT_LT(trace_difference(result.probes, reference(name + "_probes"), probe), 0.005) << probe;
  return result;
}

void expect_authors_result(const std::string &name, const Settings &settings = {}) {
  expect_column(run_case(name, settings + Settings{"Finite differences/Stencil=original"}),
                "activation", reference(name).column("activation_original"), 0.01);
}

TEST(PapersStep, SingleCellMatchesItsReference) {
  expect_reference("single_cell", {"far", "bath"});
}

TEST(PapersStep, StrandMatchesItsReference) {
  const Result result = expect_reference("strand", {"v5", "bath"});
  EXPECT_NEAR(result.reported("conduction_velocity", "x"), 25.85, 0.03);
}

TEST(LongPapersStep, SheetMatchesItsReference) {
  const Result result = expect_reference("sheet", {"centre", "bath"});
  EXPECT_NEAR(result.reported("conduction_velocity", "x"), 23.1, 0.1);
  EXPECT_NEAR(result.reported("conduction_velocity", "y"), 5.78, 0.02);
}

TEST(LongPapersStep, TightStrandMatchesItsReference) {
  expect_reference("tight_strand", {"bath"});
}

TEST(LongPapersStep, SodiumAtDiscsMatchesItsReference) {
  expect_reference("sodium_at_discs", {});
}

TEST(LongPapersStep, BeatMatchesItsReference) {
  expect_column(expect_reference("beat", {}), "apd90", reference("beat").column("apd90_0.01"), 0.1);
}

TEST(LongPapersStep, TwiceTheStepMatchesItsReference) {
  for (const std::string name : {"single_cell", "strand", "sheet", "tight_strand"})
    expect_column(run_case(name, {"Time/Step=0.02"}), "activation",
                  reference(name).column("activation_0.02"), 0.001);
}

TEST(PapersStep, OriginalStencilMatchesTheAuthorsCodeOnTheStrand) {
  expect_authors_result("strand");
}

TEST(LongPapersStep, OriginalStencilMatchesTheAuthorsCodeOnTheSheet) {
  expect_authors_result("sheet");
}

/// The settings at which the authors' code gave its column.
const Settings papers_algorithm{"Solver/Coupling=fixed iterations", "Solver/Outer iterations=4",
                                "Solver/Inner iterations=4"};

TEST(LongPapersStep, PapersAlgorithmMatchesTheAuthorsCodeOnTheStrand) {
  expect_authors_result("strand", papers_algorithm);
}

TEST(LongPapersStep, PapersAlgorithmMatchesTheAuthorsCodeOnTheSheet) {
  expect_authors_result("sheet", papers_algorithm);
}

TEST(LargeLattice, IsReportedWithoutBeingBuiltAndRefusedWithItsEstimate) {
  const Scratch folder;
  const auto run = [&](const std::string &command, const std::string &cells) {
    return run_emi({command, source_path("prm/paper/large_sheet.prm"), "--set",
                    "Geometry/Lattice/Cells=" + cells},
                   folder.path());
  };
  // A body has 27 x 5 x 5 nodes, and each of its four connectors 2 x 3 x 3 more.
  const std::string inside = std::to_string(512 * 256 * (27 * 5 * 5 + 4 * 2 * 3 * 3));
  EXPECT_NE(run("check", "512, 256, 1").out.find(inside + " intracellular"), std::string::npos);
  const Outcome refused = run("run", "8000, 8000, 1");
  EXPECT_EQ(refused.status, 2);
  EXPECT_NE(refused.err.find("TB"), std::string::npos) << refused.err;
}

} // namespace
} // namespace emi::test
