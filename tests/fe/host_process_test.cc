// What Trilinos and p4est may do to a program that uses emi on one process.
#include "fe/box_meshes.h"
#include "fe/poisson_rows.h"
#include "support/support.h"

#include "bath/muelu.h"
#include "bath/trilinos_ml.h"

#include <emi/parallel/mpi_ranks.h>

#include <mpi.h>
#include <unistd.h>

#include <csignal>
#include <set>
#include <thread>

namespace emi::test {
namespace {

/// MPI starts once in a process, so each test has a new one. That must end well, and print nothing.
void in_new_process(const std::function<void()> &test) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto run = [&] {
    test();
    const testing::TestResult &result =
        *testing::UnitTest::GetInstance()->current_test_info()->result();
    for (int k = 0; k < result.total_part_count(); ++k)
      std::cerr << result.GetTestPartResult(k);
    std::exit(0);
  };
  EXPECT_EXIT(run(), testing::ExitedWithCode(0), "^$");
}

void start_as_host() {
  for (const auto &[name, value] : {std::pair{"OMPI_MCA_ess_singleton_isolated", "1"},
                                    {"OMPI_MCA_pml", "ob1"},
                                    {"OMPI_MCA_btl", "self"},
                                    {"OMPI_MCA_oob_tcp_if_include", "lo"},
                                    {"HWLOC_COMPONENTS", "-gl,-opencl,-pci"}})
    setenv(name, value, 1);
  MPI_Init(nullptr, nullptr);
}

/// Returns what ML and MueLu have solved for, and the size of a graded mesh.
std::vector<double> use_libraries() {
  const PoissonRows poisson(one_process());
  std::vector<double> results = poisson.expect_solved_by(*make_ml(poisson.rows));
  if (EMI_WITH_MUELU != 0)
    for (const double x : poisson.expect_solved_by(*make_muelu(one_process(), poisson.rows)))
      results.push_back(x);
  constexpr ElementType type = ElementType::hexahedron;
  const Discretised graded(box_mesh(type, {3, 3, 3},
                                    [](const Point &p) -> Index {
                                      return is_within(type, p, {1, 1, 1}, {2, 2, 2});
                                    }),
                           "", {"Grading/Interface refinements = 1"});
  results.push_back(static_cast<double>(graded.tissue.size()));
  return results;
}

std::set<std::string> environment() {
  std::set<std::string> variables;
  for (char **entry = environ; *entry != nullptr; ++entry)
    variables.insert(*entry);
  return variables;
}

std::vector<void (*)(int)> signal_handlers() {
  std::vector<void (*)(int)> handlers;
  for (int number = 1; number < SIGRTMIN; ++number) {
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    handlers.push_back(action.sa_handler);
  }
  return handlers;
}

TEST(HostWithoutMpi, KeepsItsEnvironmentAndItsSignalHandlers) {
  in_new_process([] {
    const auto before = std::pair(environment(), signal_handlers());
    use_libraries();
    EXPECT_EQ(environment(), before.first);
    EXPECT_EQ(signal_handlers(), before.second);
  });
}

TEST(HostWithoutMpi, GetsTheSameBitsAgainAndOnTwoThreadsAtOnce) {
  in_new_process([] {
    std::vector<double> first, second;
    {
      const std::jthread one([&] { first = use_libraries(); });
      const std::jthread other([&] { second = use_libraries(); });
    }
    EXPECT_EQ(first, second);
    EXPECT_EQ(first, use_libraries());
  });
}

TEST(HostWithoutMpi, MayFinaliseWhatItFindsRunning) {
  in_new_process([] {
    use_libraries();
    MPI_Finalize();
  });
}

TEST(HostWithoutMpi, IsToldToStartItUnderALauncherOrBeforeGivingACommunicator) {
  in_new_process([] {
    EXPECT_TRUE(refuses([] { duplicate_communicator(0); }, {"not running", "MPI_Init"}));
    setenv("PMI_SIZE", "2", 1);
    EXPECT_TRUE(refuses(use_libraries, {"launcher", "MPI_Init", "mpi4py"}));
  });
}

TEST(HostWithMpi, EndsItItselfAndIsRefusedAfterwards) {
  in_new_process([] {
    start_as_host();
    use_libraries();
    const PoissonRows poisson(one_process());
    const auto outliving = make_ml(poisson.rows);
    const auto also = EMI_WITH_MUELU != 0 ? make_muelu(one_process(), poisson.rows) : nullptr;
    EXPECT_EQ(MPI_Finalize(), MPI_SUCCESS);
    EXPECT_TRUE(refuses(use_libraries, {"finalised", "MPI_Finalize later"}));
  });
}

TEST(HostWithMpi, IsToldOfAHandleThatNamesNoCommunicator) {
  in_new_process([] {
    start_as_host();
    for (const int handle : {MPI_Comm_c2f(MPI_COMM_NULL), -1, 12345})
      EXPECT_TRUE(refuses([&] { duplicate_communicator(handle); }, {"null"})) << handle;
    EXPECT_EQ(duplicate_communicator(MPI_Comm_c2f(MPI_COMM_WORLD))->size(), 1);
    MPI_Finalize();
  });
}

} // namespace
} // namespace emi::test
