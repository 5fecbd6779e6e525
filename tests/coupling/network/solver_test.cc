// Runs on one process, and on several ranks.
#include "test_ranks.h"
#include "trial.h"

#include <emi/parallel/memory_archive.h>
#include <emi/parallel/threads.h>

#include <gtest/gtest.h>

namespace emi::test {
namespace {

using Kind = CouplingSettings::Kind;

Trial trial_of(const Scenario &scenario, double tolerance, Kind kind = Kind::accelerated) {
  return {scenario, {.kind = kind, .tolerance = tolerance}, test_ranks(), test_multigrid()};
}

/// The solver only estimates its error, from the size of its last update, so it may miss the
/// tolerance by a small factor.
void expect_within(const Trial &trial, double tolerance) {
  const Trial::Errors errors = trial.errors();
  EXPECT_LT(errors.jump, 4 * tolerance);
  EXPECT_LT(errors.potential, 4 * tolerance);
}

void expect_random_tissues_solved(unsigned first_seed, unsigned end_seed) {
  for (unsigned seed = first_seed; seed < end_seed; ++seed) {
    SCOPED_TRACE(seed);
    const double tolerance = seed % 2 == 0 ? 1e-3 : 1e-8;
    Trial trial = trial_of(random_scenario(seed), tolerance);
    for (int k = 0; k < 3; ++k) {
      ASSERT_NO_THROW(trial.solve(k));
      expect_within(trial, tolerance);
    }
    EXPECT_LT(trial.statistics.coupling_iterations, 3 * 100U);
  }
}

TEST(NetworkCoupling, MeetsItsToleranceOnRandomTissues) {
  expect_random_tissues_solved(1, 25);
}

TEST(LongNetworkCoupling, MeetsItsToleranceOnRandomTissues) {
  expect_random_tissues_solved(25, 300);
}

/// Enough centres for multigrid: split from the cells, with their diagonal or a cycle of their own,
/// and then whole.
TEST(NetworkCoupling, NeedsFewIterationsOnALargeSheet) {
  const BlockPlan plan{.tiles = {46, 46, 1}, .has_moments = false};
  BlockPlan insulated = plan, narrow = plan;
  insulated.fixed_sides = 0;
  narrow.sigma_e = 1;
  for (const Scenario &scenario : {Scenario{.plan = plan, .has_fixed_values = true},
                                   Scenario{.plan = insulated, .step = 4, .has_electrodes = true},
                                   Scenario{.plan = narrow, .disc_conductance = 2e4}}) {
    Trial trial = trial_of(scenario, 1e-4);
    trial.solve(0);
    expect_within(trial, 1e-4);
    // From an error of 100 mV. At a condition number of 10, six digits take 22.
    EXPECT_LE(trial.statistics.coupling_iterations, 30U);
  }
}

TEST(NetworkCoupling, SolvesACellWithALongSparseTail) {
  for (const Index rows : {100U, 3000U}) {
    Trial trial = trial_of({.plan = {.tail_rows = rows}, .has_electrodes = true}, 1e-6);
    trial.solve(0);
    expect_within(trial, 1e-6);
  }
}

TEST(NetworkCoupling, SolvesDiscsOfNoWeight) {
  for (const int large_every : {0, 2}) {
    Trial trial = trial_of({.plan = {.large_every = large_every},
                            .disc_conductance = 0,
                            .disc_capacitance = 0,
                            .has_fixed_values = true},
                           1e-6);
    trial.solve(0);
    expect_within(trial, 1e-6);
  }
}

/// With one segment and no fixed face, the cell and the tile have one port each.
TEST(NetworkCoupling, SolvesASingleCell) {
  for (const int segments : {1, 2})
    for (const unsigned fixed_sides : {0U, 1U}) {
      Trial trial =
          trial_of({.plan = {.tiles = {1, 1, 1}, .segments = segments, .fixed_sides = fixed_sides},
                    .has_fixed_values = true},
                   1e-6);
      trial.solve(0);
      expect_within(trial, 1e-6);
    }
}

TEST(NetworkCoupling, GivesTheSameBitsOnAnyNumberOfThreads) {
  for (const unsigned unlike_seed : {0U, 1U}) {
    const auto jumps_on = [&](int threads) {
      const ThreadScope scope(threads);
      Trial trial = trial_of({.plan = {.tiles = {12, 6, 5}, .unlike_seed = unlike_seed}}, 1e-3);
      trial.solve(0);
      return trial.jump;
    };
    EXPECT_EQ(jumps_on(1), jumps_on(3));
  }
}

const Scenario varied{.plan = {.tiles = {4, 3, 2}, .fixed_sides = 0, .large_every = 7},
                      .has_electrodes = true};

TEST(NetworkCoupling, ReplacesAStepThatWasNotAccepted) {
  Trial trial = trial_of(varied, 1e-6);
  for (const int k : {0, 1, 2})
    trial.solve(k);
  trial.solve(9, false);
  trial.solve(3);
  expect_within(trial, 1e-6);
}

void pass_state(Trial &from, Trial &to) {
  MemoryArchive archive;
  from.coupling->transfer(archive, true);
  archive.rewind();
  to.coupling->transfer(archive, true);
}

TEST(NetworkCoupling, CarriesOnExactlyFromItsRecords) {
  Trial first = trial_of(varied, 1e-3), second = trial_of(varied, 1e-3);
  for (const int k : {0, 1, 2, 3})
    first.solve(k);
  pass_state(first, second);
  first.solve(4);
  second.solve(4);
  EXPECT_EQ(first.jump, second.jump);
}

TEST(NetworkCoupling, ExchangesRecordsWithTheMonolithicCoupling) {
  for (const auto &[from, to] : {std::pair(Kind::accelerated, Kind::monolithic),
                                 std::pair(Kind::monolithic, Kind::accelerated)}) {
    Trial first = trial_of(varied, 1e-6, from), second = trial_of(varied, 1e-6, to);
    for (const int k : {0, 1, 2})
      first.solve(k);
    pass_state(first, second);
    EXPECT_NEAR(second.coupling->potential(0), first.coupling->potential(0), 1e-12);
    second.solve(3);
    expect_within(second, 1e-6);
  }
}

TEST(NetworkCoupling, ReducesNoVectorOverTheCells) {
  const Communicator &ranks = test_ranks();
  Trial trial = trial_of({.plan = {.tiles = {80, 80, 1}, .has_moments = false}}, 1e-3);
  trial.solve(0);
  const double before = ranks.traffic().reduced_bytes;
  trial.statistics = {};
  trial.solve(1);
  // Of the 6,400 cells' system only the last level of multigrid is summed, of at most 4,000 rows.
  EXPECT_LT(ranks.traffic().reduced_bytes - before,
            static_cast<double>(trial.statistics.coupling_iterations * 4100 * sizeof(double)));
}

} // namespace
} // namespace emi::test
