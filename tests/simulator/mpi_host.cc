// A host of three ranks. Two of them share a simulator, which the third has to itself, so anything
// that used MPI_COMM_WORLD would wait for ever.

#include <emi/simulator.h>

#include <support/support.h>

#include <mpi.h>

namespace emi::test {
namespace {

class Ranks : public testing::Test {
protected:
  Ranks() {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_split(MPI_COMM_WORLD, rank_ / 2, rank_, &group_);
  }
  ~Ranks() override { MPI_Comm_free(&group_); }

  Simulator shared(const Simulator::Input &input) const {
    return {input, {.threads = 1, .communicator = MPI_Comm_c2f(group_)}};
  }
  static Simulator alone(const Simulator::Input &input) { return {input, {.threads = 1}}; }

  static void expect_same_activation(const Simulator &a, const Simulator &b) {
    const std::vector<double> first = a.table("cells")["activation"];
    const std::vector<double> second = b.table("cells")["activation"];
    ASSERT_EQ(first.size(), second.size());
    for (std::size_t k = 0; k < first.size(); ++k)
      EXPECT_NEAR(first[k], second[k], 1e-3); // Two solvers, each at its tolerance.
  }

  const Simulator::Input strand_{source_path("tests/output/small_strand.prm"),
                                 {{"Method", "finite elements"}}};
  int rank_ = 0;
  MPI_Comm group_ = MPI_COMM_NULL;
};

TEST_F(Ranks, StepChangeAndRestoreAsOneProcessDoes) {
  Simulator together = shared(strand_), reference = alone(strand_);
  auto points = static_cast<long>(together.get("v").size());
  MPI_Allreduce(MPI_IN_PLACE, &points, 1, MPI_LONG, MPI_SUM, group_);
  EXPECT_EQ(points, std::ssize(reference.get("v")));

  const auto carry_on = [](Simulator &simulator) {
    simulator.set("Gap junctions/Resistance", 0.03);
    std::vector<double> conductance;
    for (const auto &[x, y, z] : simulator.membrane_points())
      conductance.push_back(100 + x / 2);
    simulator.set("g_Na", conductance);
    simulator.advance(4);
  };
  together.advance(0.5);
  reference.advance(0.5);
  EXPECT_TRUE(refuses([&] { together.set("Time/Ende", 1); }, {"Ende"}));
  EXPECT_TRUE(refuses([&] { together.set("g_Nb", 1); }, {"g_Nb"}));
  const Simulator::Snapshot start = together.snapshot();
  carry_on(together);
  carry_on(reference);
  expect_same_activation(together, reference);

  const std::vector<double> v = together.get("v");
  together.restore(start);
  carry_on(together);
  EXPECT_EQ(together.get("v"), v);
}

TEST_F(Ranks, EachGetsTheTablesOfManyCellsAlsoAfterGoingBack) {
  const Simulator::Input many{source_path("tests/output/many_cells.prm")};
  Simulator together = shared(many), reference = alone(many);
  together.advance(0.4);
  const Simulator::Snapshot early = together.snapshot();
  const std::vector<double> so_far = together.table("beats")["activation"];
  together.advance(1.5);
  reference.advance(1.5);
  expect_same_activation(together, reference);
  EXPECT_EQ(together.table("beats")["cell"], reference.table("beats")["cell"]);
  EXPECT_GT(together.table("beats")["cell"].size(), so_far.size());
  together.restore(early);
  EXPECT_FALSE(so_far.empty());
  EXPECT_EQ(together.table("beats")["activation"], so_far);
}

TEST_F(Ranks, ShareAnImageFromMemory) {
  Simulator::Image image{{6, 24}, std::vector<std::int64_t>(144)};
  for (std::size_t y = 2; y < 4; ++y)
    for (std::size_t x = 2; x < 22; ++x)
      image.labels[24 * y + x] = static_cast<std::int64_t>((x + 3) / 5);
  const Simulator::Input input{.keys = {{"Method", "finite elements"},
                                        {"Geometry/Image/Voxel size", "4"},
                                        {"Membrane/Model", "hodgkin_huxley"},
                                        {"Stimulus a/Cells", "1"},
                                        {"Stimulus a/Current density", "200"},
                                        {"Time/End", "2"}},
                               .image = image};
  Simulator together = shared(input), reference = alone(input);
  together.advance(2);
  reference.advance(2);
  expect_same_activation(together, reference);
}

TEST_F(Ranks, AllStopWhenOneAsksAndAllFailWhenOneDoes) {
  Simulator together = shared(strand_);
  EXPECT_TRUE(together.advance(1, [&] { return rank_ != 1; }));
  EXPECT_EQ(together.steps(), 1U);
  const auto at_one_end = [&] { together.set("Membrane/Capacitance", "x > 130 ? -1 : 1"); };
  EXPECT_TRUE(refuses(at_one_end, {"Capacitance"}));
  EXPECT_EQ(shared(strand_).time(), 0); // The host's communicator is as good as before.
}

} // namespace
} // namespace emi::test

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  MPI_Finalize();
  return status;
}
