#include "app/case_result.h"

// The right values are those of a fixed step that resolves the pulse, and are held to the accuracy
// that the product states for its defaults.
namespace emi::test {
namespace {

Result run_fault(const std::string &name, const Settings &settings = {}) {
  return {source_path("tests/faults/answers/" + name + ".prm"), settings};
}

TEST(Pulses, TheSameChargeFiresACellAlikeInOneMicrosecondAndInATenth) {
  for (const Settings &settings :
       {Settings{}, Settings{"Stimulus a/Current density=4e5", "Stimulus a/Duration=1e-4"}}) {
    const Result result = run_fault("brief_pulse/case", settings);
    expect_column(result, "activation", {0.287}, 0.025);
    expect_column(result, "peak", {38.07}, 1);
  }
}

TEST(Pulses, ABriefPulseStartsAWaveInAStrand) {
  const Result result = run_fault("brief_pulse/strand", {"Time/End=1"});
  const Result fine = run_fault("brief_pulse/strand", {"Time/End=1", "Time/Step=1e-4"});
  ASSERT_LT(fine.cells.column("activation").back(), 1);
  expect_column(result, "activation", fine.cells.column("activation"), 0.025);
  expect_column(result, "peak", fine.cells.column("peak"), 1);
}

TEST(Pulses, AFieldPulseInAnExpressionIsRightWhateverTheEnd) {
  for (const std::string end : {"5", "15", "400"}) {
    const Result result = run_fault("field_pulse/case", {"Time/End=" + end});
    expect_column(result, "activation", {2.870}, 0.025);
    expect_column(result, "peak", {37.62}, 1);
  }
}

TEST(Pulses, AFieldPulseInKeysIsRight) {
  const Result result =
      run_fault("field_pulse/case",
                {"Boundary/Potential=-9 * x", "Boundary/Start=1", "Boundary/Duration=0.5"});
  expect_column(result, "activation", {2.870}, 0.025);
  expect_column(result, "peak", {37.62}, 1);
}

TEST(Pulses, ACurrentPulseInAnExpressionIsRight) {
  expect_column(run_fault("field_pulse/current"), "activation", {3.292}, 0.025);
}

} // namespace
} // namespace emi::test
