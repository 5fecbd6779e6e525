// What a batch system or a shell may limit: every run must end, say why, and not stay "running".

#include "tiny_case.h"

#include <fmt/core.h>

#include <csignal>

namespace emi::test {
namespace {

class ResourceLimits : public WithTinyCase {
protected:
  /// The output goes through a pipe, which no limit on files can cut. A run that spins is killed.
  Outcome limited(const std::string &limits, const std::string &arguments) const {
    return shell(fmt::format("rm -rf run; set -o pipefail\n"
                             "(ulimit -t 60; ulimit -c 0; ulimit {}; OMP_NUM_THREADS=2 "
                             "OMP_WAIT_POLICY=passive exec \"$emi\" run {} --output run --quiet) "
                             "2>&1 | cat >&2",
                             limits, arguments));
  }

  std::string status() const {
    if (!std::filesystem::exists(scratch.path() / "run/summary.json"))
      return "none";
    const std::string summary = bytes("run/summary.json"), key = R"("status": ")";
    const std::size_t start = summary.find(key) + key.size();
    return summary.substr(start, summary.find('"', start) - start);
  }

  Outcome with_address_space(int megabytes, const std::string &settings = "") const {
    return limited(fmt::format("-v {}", megabytes * 1000),
                   source_path("tests/faults/answers/memory/address_limit.prm").string() +
                       " --set Time/Step=0.05 " + settings);
  }
};

TEST_F(ResourceLimits, AFileThatMayNotGrowFailsTheRun) {
  // In turn the summary, the parameters, the first frame and the checkpoint are too large.
  for (const int kibibytes : {0, 1, 2, 4, 16}) {
    SCOPED_TRACE(kibibytes);
    EXPECT_TRUE(ends(limited(fmt::format("-f {}", kibibytes), "tiny.prm"), 1,
                     {"Cannot write", "File too large", "ulimit -f"}));
    EXPECT_TRUE(status() == "failed" || (kibibytes <= 1 && status() == "none")) << status();
  }
}

TEST_F(ResourceLimits, TheEndOfItsProcessorTimeLeavesACheckpoint) {
  EXPECT_TRUE(ends(interrupt("run tiny.prm --threads 1 --output run --set Time/End=1e6",
                             "[ \"$(wc -l < run/probes.csv)\" -gt 3 ]", "XCPU"),
                   128 + SIGXCPU, {"CPU time limit"}));
  EXPECT_EQ(status(), "interrupted");
  EXPECT_TRUE(std::filesystem::exists(scratch.path() / "run/checkpoint.emi"));
}

TEST_F(ResourceLimits, ACrashDoesNotLeaveTheRunRunning) {
  const Outcome outcome = shell("ulimit -c 0; \"$emi\" run tiny.prm --threads 1 --output run "
                                "--set Time/End=1e6 &\n"
                                "while kill -0 $! && ! [ -s run/probes.csv ]; do sleep 0.02; done\n"
                                "kill -ABRT $!; wait $!");
  EXPECT_EQ(outcome.status, 128 + SIGABRT);
  EXPECT_EQ(status(), "failed");
}

// The address sanitizer reserves terabytes.
#ifndef __SANITIZE_ADDRESS__

class LongResourceLimits : public ResourceLimits {};

TEST_F(LongResourceLimits, TooLittleAddressSpaceEndsWithAMessage) {
  constexpr int loader_failure = 127;
  int megabytes = 100, failures = 0;
  for (Outcome outcome; (outcome = with_address_space(megabytes)).status != 0; megabytes += 70) {
    SCOPED_TRACE(megabytes);
    ASSERT_LT(megabytes, 4000) << outcome.err;
    EXPECT_NE(outcome.status, 128 + SIGKILL);
    EXPECT_TRUE(
        holds(outcome.err, {outcome.status == loader_failure ? "shared libraries" : "memory"}));
    EXPECT_TRUE(status() == "failed" || status() == "none") << status();
    ++failures;
  }
  EXPECT_GT(failures, 2);
  EXPECT_EQ(status(), "done");
}

#endif

} // namespace
} // namespace emi::test
