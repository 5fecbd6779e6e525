// Multigrid for a matrix that three ranks share, each with its rows and their ghosts.
#include "bath/trilinos_ml.h"

#include <emi/fe/multigrid_on_ranks.h>
#include <emi/linear/conjugate_gradients.h>
#include <emi/parallel/mpi_ranks.h>

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace emi::test {
namespace {

/// A square of nodes, with unit conductances to those within `reach` along each axis, and a leak.
struct Network {
  static constexpr Index side = 120, size = side * side;

  /// The first `idle` ranks get no nodes.
  Network(const Communicator &ranks, const std::function<double(Index)> &leak, int idle = 0,
          Index reach = 1) {
    const std::vector<std::size_t> first =
        ranks.offsets(ranks.rank() < idle ? 0 : size / (ranks.size() - idle));
    const std::size_t own = first[ranks.rank() + 1] - first[ranks.rank()];
    std::map<Index, Index> entry;
    for (Index row = 0; row < own; ++row) {
      nodes.push_back(static_cast<Index>(first[ranks.rank()] + row));
      entry[nodes.back()] = row;
    }
    std::vector<Halo::Ghost> ghosts;
    std::vector<Triplet> entries;
    const auto join = [&](Index row, Index other) {
      const auto [at, is_new] = entry.emplace(other, static_cast<Index>(nodes.size()));
      if (is_new) {
        const auto owner = std::ranges::upper_bound(first, other) - first.begin() - 1;
        ghosts.push_back(
            {at->second, static_cast<int>(owner), static_cast<Index>(other - first[owner])});
        nodes.push_back(other);
      }
      entries.insert(entries.end(), {{row, row, 1}, {row, at->second, -1}});
    };
    for (Index row = 0; row < own; ++row) {
      const Index node = nodes[row];
      entries.push_back({row, row, leak(node)});
      for (const Index stride : {Index{1}, side})
        for (Index step = 1; step <= reach; ++step) {
          if (node / stride % side >= step)
            join(row, node - step * stride);
          if (node / stride % side + step < side)
            join(row, node + step * stride);
        }
    }
    rows = from_triplets(own, nodes.size(), entries);
    halo = Halo(ranks, ghosts);
  }

  std::vector<Index> nodes; ///< Of each entry of a vector.
  SparseMatrix rows;
  Halo halo;
};

/// Recovers a known solution, in few iterations and with no large level on any one rank.
void expect_solved(const Network &network) {
  const Communicator &ranks = mpi_ranks();
  const std::size_t own = network.rows.rows();
  std::vector<double> exact, b(network.nodes.size()), x(b.size());
  for (const Index node : network.nodes)
    exact.push_back(1 + std::sin(1e-3 * node) + 0.1 * std::sin(1.0 * node));
  const auto apply = [&](std::span<const double> u, std::span<double> y) {
    std::ranges::fill(y, 0);
    multiply(network.rows, u, y.first(own));
  };
  apply(exact, b);
  const auto cycle =
      make_halo_multigrid(ranks, network.rows, network.halo, [&](const SparseMatrix &rows) {
        EXPECT_LE(ml_hierarchy(ranks, rows).matrices.back().columns, 4000U);
        return multigrid_on_ranks(ranks)(rows);
      });
  // Without a coarse level, the slight leak takes over a hundred.
  EXPECT_LE(conjugate_gradients(apply, *cycle, b, x, 1e-12, 200, ranks), 25U);
  // The residual over the least leak bounds the error: at most 1e-12 · 2e5 / 1e-2.
  double error = 0;
  for (std::size_t k = 0; k < x.size(); ++k)
    error = std::max(error, std::abs(x[k] - exact[k]));
  EXPECT_LT(error, 2e-5);
}

TEST(HaloMultigrid, SolvesWithAnyLeak) {
  for (const double leak : {1e-3, 1.0, 40.0})
    expect_solved({mpi_ranks(), [=](Index) { return leak; }});
  expect_solved({mpi_ranks(), [](Index node) { return node % Network::side < 60 ? 1e3 : 1e-2; }});
}

TEST(HaloMultigrid, CoarsensWhereAllCouplingsAreWeak) {
  expect_solved({mpi_ranks(), [](Index) { return 1e-2; }, 0, 20});
}

TEST(HaloMultigrid, SolvesADiagonalMatrix) {
  expect_solved({mpi_ranks(), [](Index node) { return 1.0 + node % 7; }, 0, 0});
}

TEST(HaloMultigrid, SolvesWhereARankHasNoRows) {
  for (const double leak : {1e-3, 40.0})
    expect_solved({mpi_ranks(), [=](Index) { return leak; }, 1});
}

} // namespace
} // namespace emi::test
