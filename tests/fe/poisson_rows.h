#pragma once

#include <emi/linear/conjugate_gradients.h>
#include <emi/linear/sparse_matrix.h>

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

namespace emi::test {

/// One rank's rows of the five-point Laplacian on a square, which is held at zero around it. It is
/// large enough for a multigrid of Trilinos's to have a coarse level.
struct PoissonRows {
  static constexpr Index side = 48, size = side * side;

  /// The first `idle` ranks get no rows.
  explicit PoissonRows(const Communicator &ranks, int idle = 0) : ranks(ranks) {
    const auto start_of = [&](int rank) {
      return static_cast<Index>(size * std::max(rank - idle, 0) / (ranks.size() - idle));
    };
    first = start_of(ranks.rank());
    const Index count = start_of(ranks.rank() + 1) - first;
    std::vector<Triplet> entries;
    for (Index row = 0; row < count; ++row) {
      const Index node = first + row;
      entries.push_back({row, node, 4});
      for (const Index stride : {Index{1}, side}) {
        if (node / stride % side > 0)
          entries.push_back({row, node - stride, -1});
        if (node / stride % side < side - 1)
          entries.push_back({row, node + stride, -1});
      }
    }
    rows = from_triplets(count, size, entries);
  }

  /// Solves for the lowest eigenvector, which is what a smoother reduces least, and returns it.
  /// With a last level that is not solved, that takes 30 iterations or more.
  std::vector<double> expect_solved_by(Preconditioner &cycle) const {
    const double angle = std::numbers::pi / (side + 1), eigenvalue = 4 - 4 * std::cos(angle);
    std::vector<double> b, x(rows.rows());
    for (Index node = first; node < first + rows.rows(); ++node) {
      const Index i = node % side, j = node / side;
      b.push_back(eigenvalue * std::sin(angle * (i + 1)) * std::sin(angle * (j + 1)));
    }
    const auto apply = [&](std::span<const double> u, std::span<double> y) {
      multiply(rows, from_bytes<double>(ranks.concatenate(to_bytes(u))), y);
    };
    EXPECT_LE(conjugate_gradients(apply, cycle, b, x, 1e-9, 100, ranks), 20U);
    // The residual over the least eigenvalue bounds the error, and the eigenvector's norm is 24.5.
    for (std::size_t row = 0; row < x.size(); ++row)
      EXPECT_NEAR(x[row], b[row] / eigenvalue, 24.5e-9);
    return x;
  }

  const Communicator &ranks;
  Index first = 0;
  SparseMatrix rows;
};

} // namespace emi::test
