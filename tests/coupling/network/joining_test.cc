// Runs on one process, and on several ranks.
#include "test_ranks.h"
#include "trial.h"

#include <emi/tissue/distribution.h>

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <set>

namespace emi::test {
namespace {

TEST(JoinedNetwork, FindsPocketsAndTheirVolumes) {
  const Communicator &ranks = test_ranks();
  for (const unsigned fixed_sides : {0U, 1U, 3U}) {
    const Network whole =
        block_network({.tiles = {5, 2, 1}, .fixed_sides = fixed_sides, .wall = 2});
    const Tissue tissue = join_network(ranks, share_of(whole, ranks)).tissue;
    std::multiset<long> tiles;
    for (const Bath::Pocket &pocket : tissue.bath->pockets)
      tiles.insert(
          std::lround(ranks.sum(std::reduce(pocket.volume.begin(), pocket.volume.end())) / 26000));
    using Counts = std::multiset<long>;
    EXPECT_EQ(tiles, (fixed_sides == 0 ? Counts{4, 6} : fixed_sides == 1 ? Counts{6} : Counts{}));
    EXPECT_EQ(whole_counts(tissue).bath_unknowns, whole.bath.size());
    EXPECT_EQ(whole_counts(tissue).membrane_points, 20U);
  }
}

TEST(JoinedNetwork, IsSolvedByTheMonolithicCoupling) {
  for (const unsigned fixed_sides : {0U, 1U, 15U}) {
    Trial trial({.plan = {.fixed_sides = fixed_sides, .wall = 1, .enclosed_every = 5},
                 .has_electrodes = true,
                 .has_fixed_values = true},
                {.kind = CouplingSettings::Kind::monolithic, .tolerance = 1e-8}, test_ranks());
    trial.solve(0);
    EXPECT_LT(trial.errors().jump, 1e-7);
    EXPECT_LT(trial.errors().potential, 1e-7);
  }
}

TEST(JoinedNetwork, IsSolvedByFixedIterations) {
  Trial trial({.step = 0.005, .has_fixed_values = true},
              {.kind = CouplingSettings::Kind::fixed_iterations,
               .tolerance = 1e-9,
               .outer_iterations = 30,
               .inner_iterations = 5},
              test_ranks());
  trial.solve(0);
  EXPECT_LT(trial.errors().jump, 1e-3);
}

} // namespace
} // namespace emi::test
