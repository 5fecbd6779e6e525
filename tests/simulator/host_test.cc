// The shared library inside another program. tests/python has what it computes.

#include <emi/simulator.h>
#include <emi/single_cell.h>

#include <support/support.h>

#include <omp.h>
#include <pthread.h>
#include <sched.h>

#include <atomic>
#include <cfenv>
#include <csignal>

namespace emi::test {
namespace {

Simulator::Input strand(Simulator::Keys keys = {}) {
  return {source_path("tests/output/small_strand.prm"), std::move(keys)};
}

/// All of a host that a library might leave changed.
std::vector<long> host_state() {
  std::vector<long> state{omp_get_max_threads(), std::fegetround()};
  std::vector<long> threads(4);
#pragma omp parallel num_threads(2)
  {
    const volatile double tiny = 1e-310;
    cpu_set_t cores;
    sched_getaffinity(0, sizeof cores, &cores);
    threads[2 * omp_get_thread_num()] = tiny * 0.5 > 0 ? 1 : 0;
    threads[2 * omp_get_thread_num() + 1] = CPU_COUNT(&cores);
  }
  state.insert(state.end(), threads.begin(), threads.end());
  for (int signal = 1; signal < SIGRTMIN; ++signal) {
    struct sigaction action {};
    sigaction(signal, nullptr, &action);
    state.push_back(reinterpret_cast<long>(action.sa_handler));
  }
  return state;
}

std::vector<double> final_potential(const Simulator::Input &input, int threads) {
  Simulator simulator(input, {.threads = threads});
  simulator.advance(1);
  return simulator.get("v");
}

TEST(Host, IsLeftAsItWasAlsoInCallbacksAndIsNeverForked) {
  static std::atomic<int> forks = 0;
  pthread_atfork([] { ++forks; }, nullptr, nullptr);
  omp_set_num_threads(3);
  const std::vector<long> before = host_state();
  std::vector<Simulator::Input> inputs{strand(), {source_path("prm/cellml.prm")}};
  if (EMI_WITH_DEAL_II) {
    inputs.push_back(strand({{"Method", "finite elements"}, {"Solver/Extracellular", "ML"}}));
    inputs.push_back({source_path("prm/cell_2d.prm")}); // Gmsh makes its mesh.
  }
  for (Simulator::Input &input : inputs) {
    const Scratch scratch;
    input.output = scratch.path();
    Simulator simulator(input, {.threads = 2});
    simulator.on_step([&](Simulator &) { EXPECT_EQ(host_state(), before); });
    simulator.advance(0.02);
    simulator.close();
    EXPECT_EQ(host_state(), before);
  }
  EXPECT_EQ(forks, 0);
}

TEST(Host, ItsRoundingAndItsThreadsDoNotChangeAResult) {
  const std::vector<double> expected = final_potential(strand(), 1);
  std::fesetround(FE_UPWARD);
  const std::vector<double> v = final_potential(strand(), 2);
  EXPECT_EQ(std::fegetround(), FE_UPWARD);
  std::fesetround(FE_TONEAREST);
  EXPECT_EQ(v, expected);
}

TEST(Host, CatchesErrorsByTheirKindAndHearsTheLog) {
  std::string heard;
  Simulator simulator(strand(), {.log = [&](bool, const std::string &line) { heard += line; }});
  EXPECT_NE(heard.find("Cells: 5"), std::string::npos);
  EXPECT_TRUE(refuses([&] { simulator.set("Time/Ende", 1); }, {"Ende", "End"}));
  EXPECT_TRUE(refuses([&] { simulator.table("cell"); }, {"cells"}));
  EXPECT_TRUE(refuses([] { const SingleCell cell("hodgkin"); }, {"hodgkin_huxley"}));
  simulator.set({{"Time/Step", "0.05"}, {"Stimulus left/Current density", "1e15"}});
  EXPECT_THROW(simulator.advance(1), NumericalError);
}

TEST(Host, MovingOrDroppingASimulatorCompletesItsFolder) {
  const Scratch first, second;
  const auto status = [](const Scratch &folder, const std::string &word) {
    return file_bytes(folder.path() / "summary.json").find(R"("status": ")" + word) !=
           std::string::npos;
  };
  try {
    Simulator simulator(strand().file, {}, first.path());
    simulator.advance(0.1);
    EXPECT_TRUE(status(first, "running"));
    simulator = Simulator(strand().file, {}, second.path());
    EXPECT_TRUE(status(first, "done"));
    simulator.advance(1, []() -> bool { throw std::domain_error("the host's own"); });
    ADD_FAILURE() << "the exception did not pass through";
  } catch (const std::domain_error &) {
    EXPECT_TRUE(status(second, "interrupted"));
  }
}

} // namespace
} // namespace emi::test
