// A host on three ranks, which hands emi communicators of its own.
#include "fe/poisson_rows.h"

#include "bath/muelu.h"
#include "bath/trilinos_ml.h"

#include <emi/parallel/mpi_ranks.h>

#include <mpi.h>

namespace emi::test {
namespace {

std::unique_ptr<Communicator> all_ranks() {
  return duplicate_communicator(MPI_Comm_c2f(MPI_COMM_WORLD));
}

/// Ranks 2 and 1 in that order, and rank 0 alone. The host frees its own communicator at once.
std::unique_ptr<Communicator> group_of(const Communicator &all) {
  MPI_Comm group{};
  MPI_Comm_split(MPI_COMM_WORLD, all.is_first() ? 0 : 1, -all.rank(), &group);
  std::unique_ptr<Communicator> ranks = duplicate_communicator(MPI_Comm_c2f(group));
  MPI_Comm_free(&group);
  return ranks;
}

void expect_solved(const Communicator &ranks, int idle) {
  const PoissonRows poisson(ranks, idle);
  poisson.expect_solved_by(*make_shared_ml(ranks, poisson.rows));
  if (EMI_WITH_MUELU != 0)
    poisson.expect_solved_by(*make_muelu(ranks, poisson.rows));
}

TEST(HostsCommunicators, LiveSideBySideAndLeaveTheHostsMessagesAlone) {
  const auto all = all_ranks(), group = group_of(*all);
  ASSERT_EQ(all->size(), 3);
  int received = 0;
  const int sent = 7;
  MPI_Request request{};
  MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
  const std::string name = std::to_string(all->rank());
  EXPECT_EQ(all->concatenate(name), "012");
  EXPECT_EQ(group->concatenate(name), all->is_first() ? "0" : "21");
  expect_solved(*all, 0);
  MPI_Send(&sent, 1, MPI_INT, all->rank(), 0, MPI_COMM_WORLD);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  EXPECT_EQ(received, sent);
}

TEST(HostsCommunicators, ServeTrilinosWhileOtherRanksDoNothing) {
  const auto all = all_ranks(), group = group_of(*all);
  if (!all->is_first())
    expect_solved(*group, 0);
}

TEST(HostsCommunicators, ServeTrilinosWhereARankHasNoRows) {
  expect_solved(*all_ranks(), 1);
}

TEST(HostsCommunicators, ShareAFailureThatLaterOnesKnowNothingOf) {
  for (int round = 0; round < 2; ++round) {
    const auto ranks = all_ranks();
    EXPECT_EQ(ranks->sum(1), 3);
    try {
      if (ranks->rank() == round)
        std::rethrow_exception(
            ranks->share_failure(std::make_exception_ptr(NumericalError(std::to_string(round)))));
      ranks->wait_for_all();
      ADD_FAILURE() << "the failure was not shared";
    } catch (const NumericalError &error) {
      EXPECT_EQ(error.what(), std::to_string(round));
    }
  }
}

TEST(HostsCommunicators, ThrowALibrarysFailureAndAbortNothing) {
  const auto ranks = all_ranks();
  EXPECT_THROW(ranks->in_library([] { throw std::bad_alloc(); }), std::bad_alloc);
  EXPECT_TRUE(ranks->has_failed());
  EXPECT_EQ(all_ranks()->sum(1), 3);
}

} // namespace
} // namespace emi::test

int main(int argc, char **argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  const auto outliving = emi::test::all_ranks();
  MPI_Finalize();
  return status;
}
