#include "environment.h"
#include "support/support.h"

#include <emi/base/control_groups.h>
#include <emi/parallel/core_load.h>
#include <emi/parallel/threads.h>

#include <unistd.h>

#include <cmath>

namespace emi::test {
namespace {

TEST(ControlGroups, VersionOneHasItsQuotaInTwoFiles) {
  for (const std::string folder : {"cpu", "cpuacct,cpu"}) {
    const Scratch root;
    root.write("proc/self/cgroup", "4:memory:/job\n3:cpuacct,cpu:/job/task\n0::/\n");
    const std::string job = "sys/fs/cgroup/" + folder + "/job/";
    root.write(job + "task/cpu.cfs_quota_us", "-1\n");
    root.write(job + "task/cpu.cfs_period_us", "100000\n");
    EXPECT_TRUE(std::isinf(container_cores(root.path())));
    root.write(job + "cpu.cfs_quota_us", "125000\n");
    root.write(job + "cpu.cfs_period_us", "50000\n");
    EXPECT_EQ(container_cores(root.path()), 3);
  }
}

TEST(ControlGroups, APathMayHoldColons) {
  const Scratch root;
  const std::string group = "/system.slice/pod.slice:cri-containerd:0a1b";
  root.write("proc/self/cgroup", "damaged\n1:\n0::" + group + "\n");
  root.write("sys/fs/cgroup" + group + "/cpu.max", "400000 100000\n");
  root.write("sys/fs/cgroup" + group + "/memory.max", "3000000000\n");
  EXPECT_EQ(container_cores(root.path()), 4);
  EXPECT_EQ(container_memory(root.path()), 3e9);
}

TEST(ControlGroups, VersionTwoMayStandBesideVersionOne) {
  const Scratch root;
  root.write("proc/self/cgroup", "1:cpuset:/\n0::/job\n");
  root.write("sys/fs/cgroup/unified/job/memory.max", "1000000000\n");
  EXPECT_EQ(container_memory(root.path()), 1e9);
}

TEST(Launcher, ACommandInTheShellOfSrunIsOneProcess) {
  const Variable tasks("SLURM_STEP_NUM_TASKS", "4"), size("PMI_SIZE", "4");
  EXPECT_EQ(launched_ranks(), 4);
  const Variable terminal("SLURM_PTY_PORT", "40123");
  EXPECT_EQ(launched_ranks(), 1);
}

TEST(Launcher, ALauncherInTheShellOfSrunStillCounts) {
  const Variable tasks("SLURM_STEP_NUM_TASKS", "4"), terminal("SLURM_PTY_PORT", "40123");
  {
    const Variable open_mpi("OMPI_COMM_WORLD_SIZE", "3");
    EXPECT_EQ(launched_ranks(), 3);
  }
  {
    const Variable mpich("PMI_SIZE", "2"), its_own("MPI_LOCALNRANKS", "2");
    EXPECT_EQ(launched_ranks(), 2);
  }
  const Variable another_srun("SLURM_TASK_PID", std::to_string(getpid()).c_str());
  EXPECT_EQ(launched_ranks(), 4);
}

TEST(CoreLoad, OnlyTheGivenCoresAreCounted) {
  const Scratch root;
  const auto table = root.write("stat", "cpu  1 7000 7000 7000 7000\n"
                                        "cpu0 1000 0 1000 50 0 0 0 0 0 0\n"
                                        "cpu1 100 400 20 9000 5 0 0 70 0 0\n"
                                        "cpu10 300 0 80 9000 5 0 0 70 0 0\n"
                                        "intr 1 2 3 4\n");
  const auto tick = static_cast<double>(sysconf(_SC_CLK_TCK));
  EXPECT_DOUBLE_EQ(busy_seconds({1, 10}, false, table), 500 / tick);
  EXPECT_DOUBLE_EQ(busy_seconds({1, 10}, true, table), 900 / tick);
  EXPECT_EQ(busy_seconds({0}, true, root.path() / "none"), 0);
}

TEST(CoreLoad, ARunTakesTheCoresThatOthersLeave) {
  const auto free_of = [](int cores, double own, double others) {
    return free_cores(cores, {5, 1, 100}, {7, 1 + 2 * own, 100 + 2 * (own + others)});
  };
  EXPECT_EQ(free_of(2, 1.8, 0.2), 2) << "a passing load";
  EXPECT_EQ(free_of(2, 1, 1), 1) << "two runs";
  EXPECT_EQ(free_of(2, 1, 0), 2) << "the other has ended";
  EXPECT_EQ(free_of(64, 32, 32), 32);
  EXPECT_EQ(free_of(64, 63.5, 0.5), 63) << "one thread shares its core";
  EXPECT_EQ(free_of(2, 0.1, 1.9), 1);
  EXPECT_EQ(free_cores(8, {0, 0, 0}, {1, 8, 0}), 8) << "a machine that shows no load";
}

} // namespace
} // namespace emi::test
