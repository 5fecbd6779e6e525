#include "environment.h"
#include "support/support.h"

#include <emi/base/timer.h>
#include <emi/parallel/loops.h>
#include <emi/parallel/threads.h>

#include <omp.h>
#include <sched.h>

#include <cmath>
#include <limits>
#include <thread>

namespace emi::test {
namespace {

bool flushes_denormals() {
  const volatile float smallest = std::numeric_limits<float>::min();
  return smallest / 4 == 0;
}

int flushing_threads(int team) {
  int count = 0;
#pragma omp parallel num_threads(team) reduction(+ : count)
  count += flushes_denormals() ? 1 : 0;
  return count;
}

int usable_cores() {
  cpu_set_t cores;
  sched_getaffinity(0, sizeof cores, &cores);
  return CPU_COUNT(&cores);
}

TEST(ThreadScope, ItsHostIsLeftAsItWasFound) {
  const int cores = usable_cores();
  omp_set_num_threads(2);
  omp_set_max_active_levels(3);
  std::fesetround(FE_UPWARD);
  for (const int threads : {3, 1, cores}) {
    {
      const ThreadScope scope(threads);
      EXPECT_EQ(scope.threads(), threads);
      EXPECT_EQ(omp_get_max_threads(), threads);
      EXPECT_EQ(flushing_threads(threads), threads);
      EXPECT_EQ(std::fegetround(), FE_TONEAREST);
      EXPECT_EQ(usable_cores(), cores);
    }
    EXPECT_EQ(omp_get_max_threads(), 2);
    EXPECT_EQ(omp_get_max_active_levels(), 3);
    EXPECT_EQ(flushing_threads(4), 0);
    EXPECT_EQ(std::fegetround(), FE_UPWARD);
  }
  std::fesetround(FE_TONEAREST);
}

TEST(ThreadScope, AnInnerScopeGivesTheOuterOneBack) {
  const ThreadScope outer(3);
  EXPECT_EQ(ThreadScope().threads(), 3);
  EXPECT_EQ(ThreadScope(2).threads(), 2);
  EXPECT_EQ(omp_get_max_threads(), 3);
  EXPECT_EQ(flushing_threads(3), 3);
}

TEST(ThreadScope, InAHostsParallelRegionEachHasOneThread) {
  int flushing = 0, threads = 0;
#pragma omp parallel num_threads(2) reduction(+ : flushing, threads)
  {
    const ThreadScope scope(4);
    threads += scope.threads();
    flushing += flushes_denormals() ? 1 : 0;
  }
  EXPECT_EQ(threads, 2);
  EXPECT_EQ(flushing, 2);
  EXPECT_EQ(flushing_threads(2), 0);
}

TEST(ThreadScope, ItComputesTheSameBitsAsTheProgram) {
  const auto underflowing_sum = [] {
    return sum_chunks(20'000, [](std::size_t begin, std::size_t end) {
      double sum = 0;
      for (std::size_t k = begin; k < end; ++k)
        sum += static_cast<float>(std::sin(static_cast<double>(k))) * 2e-38F;
      return sum;
    });
  };
  const double unflushed = underflowing_sum();
  double in_scope = 0, in_program = 0;
  {
    const ThreadScope scope(3);
    in_scope = underflowing_sum();
  }
  // The program's scope is never closed, so it gets a thread of its own.
  std::thread([&] {
    start_threads(2);
    in_program = underflowing_sum();
  }).join();
  EXPECT_EQ(in_scope, in_program);
  EXPECT_NE(in_scope, unflushed);
}

TEST(ThreadScope, ADefaultTeamMakesRoomForAnotherProgram) {
  const Variable no_number("OMP_NUM_THREADS", nullptr);
  const int cores = usable_cores();
  if (cores == 1 || omp_get_proc_bind() != omp_proc_bind_false)
    GTEST_SKIP() << "there is no core to give up";
  omp_set_num_threads(cores);
  const ThreadScope scope;
  if (scope.threads() < cores)
    GTEST_SKIP() << "a quota leaves cores free";
  FILE *rival = popen("yes > /dev/null 2>&1 & read -r line; kill $!", "w");
  for (const Stopwatch watch; omp_get_max_threads() == cores && watch.seconds() < 20;)
    for_tasks(2, [](std::size_t) {});
  pclose(rival);
  EXPECT_LT(omp_get_max_threads(), cores);
  EXPECT_EQ(flushing_threads(omp_get_max_threads()), omp_get_max_threads());
}

} // namespace
} // namespace emi::test
