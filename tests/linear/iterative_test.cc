#include "matrices.h"

#include <emi/base/error.h>
#include <emi/linear/conjugate_gradients.h>
#include <emi/linear/multigrid.h>
#include <emi/parallel/loops.h>

#include <gtest/gtest.h>
#include <omp.h>

#include <cmath>
#include <numeric>

namespace emi::test {
namespace {

using Vector = std::vector<double>;

double dot(const auto &x, const auto &y) {
  return std::inner_product(x.begin(), x.end(), y.begin(), 0.0, std::plus(),
                            std::multiplies<double>());
}

/// Iterations to a relative residual of 1e-8, which is checked afresh. The right-hand side is
/// consistent, and that of a solution with smooth and rough parts.
std::size_t iterations(const SparseMatrix &a, Preconditioner &m, std::size_t limit = 100) {
  Vector solution = random_vector(a.rows(), 1), b(a.rows()), x(a.rows()), image(a.rows());
  for (std::size_t i = 0; i < a.rows(); ++i)
    solution[i] += 100.0 * i / a.rows();
  multiply(a, solution, b);
  const std::size_t count =
      conjugate_gradients([&](auto from, auto to) { multiply(a, from, to); }, m, b, x, 1e-8, limit);
  multiply(a, x, image);
  std::ranges::transform(image, b, image.begin(), std::minus());
  EXPECT_LT(std::sqrt(dot(image, image) / dot(b, b)), 1.01e-8);
  return count;
}

std::size_t iterations(const SparseMatrix &a) {
  return iterations(a, *make_multigrid(a));
}

SparseMatrix held(const Grid &grid) {
  const Laplacian bath = laplacian(grid);
  return decoupled(bath.matrix, bath.low_x);
}

std::vector<float> cycle(Preconditioner &m, std::size_t size, unsigned seed) {
  const Vector drawn = random_vector(size, seed);
  std::vector<float> r(drawn.begin(), drawn.end()), z(size, NAN);
  m.apply(r, z);
  return z;
}

struct Identity : Preconditioner {
  void apply(std::span<const float> r, std::span<float> z) override {
    std::ranges::copy(r, z.begin());
  }
};

// A factor of 0.4 an iteration. Without multigrid these problems take hundreds.
constexpr std::size_t few = 20;

TEST(ConjugateGradients, TakeAnIterationForEachDistinctEigenvalue) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < 90; ++i)
    entries.push_back({i, i, 1.0 + i % 3});
  Identity none;
  // Single-precision directions leave 1e-7 of the residual, which may take a second round.
  EXPECT_LE(iterations(from_triplets(90, 90, entries), none), 6U);
  EXPECT_THROW(iterations(from_triplets(90, 90, entries), none, 2), NumericalError);
}

TEST(ConjugateGradients, RefuseAnIndefiniteMatrix) {
  Identity none;
  EXPECT_THROW(iterations(from_triplets(1, 1, std::vector<Triplet>{{0, 0, -1}}), none),
               NumericalError);
}

TEST(Multigrid, ConvergesInFewIterationsAroundCells) {
  for (const Stencil stencil : {Stencil::seven_point, Stencil::trilinear})
    for (const int cells : {1, 3})
      EXPECT_LE(iterations(held(lattice_bath(cells, stencil))), few);
}

TEST(Multigrid, ConvergesInThinCleftsAndUnderAnisotropy) {
  const auto cleft = [](int x, int y, int z) { return x % 12 == 0 || y % 12 == 0 || z % 12 == 0; };
  EXPECT_LE(iterations(held({{37, 37, 25}, Stencil::trilinear, cleft})), few);
  for (const Stencil stencil : {Stencil::seven_point, Stencil::trilinear})
    EXPECT_LE(iterations(held({.voxels{24, 24, 24}, .stencil = stencil, .conductivity{1, 1, 100}})),
              2 * few);
}

TEST(Multigrid, ConvergesOnSlivers) {
  const Grid grid{.voxels{24, 24, 24}, .stencil = Stencil::tetrahedra, .jitter = 0.3};
  EXPECT_LE(iterations(shuffled(held(grid), 100000)), 2 * few);
}

TEST(Multigrid, ConvergesOnSingularAndNearlySingularMatrices) {
  const Laplacian cell = laplacian({{60, 15, 15}, Stencil::trilinear});
  EXPECT_LE(iterations(cell.matrix), few);
  EXPECT_LE(iterations(with_diagonal(cell.matrix, cell.surface, 1e-6)), few);
  EXPECT_LE(iterations(with_diagonal(cell.matrix, std::vector<Index>{0}, 1)), few);
}

TEST(Multigrid, ConvergesOnThousandsOfFloatingPockets) {
  const auto pocket = [](int x, int y, int z) { return x % 2 == 0 && y % 2 == 0 && z % 2 == 0; };
  EXPECT_LE(iterations(laplacian({{25, 25, 25}, Stencil::trilinear, pocket}).matrix), few);
}

TEST(Multigrid, SolvesLoneDiagonalsAndGivesZeroInEmptyRows) {
  for (const Index n : {10, 5000}) {
    std::vector<Triplet> entries;
    for (Index i = 0; i < n; i += 2)
      entries.push_back({i, i, 4});
    const std::vector<float> z = cycle(*make_multigrid(from_triplets(n, n, entries)), n, 1);
    const Vector r = random_vector(n, 1);
    for (Index i = 0; i < n; ++i)
      ASSERT_NEAR(z[i], i % 2 == 0 ? r[i] / 4 : 0, i % 2 == 0 ? 1e-6 : 0);
  }
}

TEST(Multigrid, IsSymmetricAndPositive) {
  const SparseMatrix a = held({.voxels{20, 20, 20}, .stencil = Stencil::tetrahedra, .jitter = 0.3});
  const auto m = make_multigrid(a);
  const auto form = [&](unsigned i, unsigned j) {
    return dot(random_vector(a.rows(), i), cycle(*m, a.rows(), j));
  };
  for (unsigned seed = 0; seed < 5; ++seed) {
    EXPECT_GT(form(seed, seed), 0);
    EXPECT_NEAR(form(seed, seed + 1), form(seed + 1, seed), 1e-5 * form(seed, seed));
  }
}

TEST(Multigrid, GivesTheSameBitsOnAnyNumberOfThreads) {
  const SparseMatrix a = held({{70, 50, 40}});
  const int threads = omp_get_max_threads();
  const auto result = [&](int count) {
    omp_set_num_threads(count);
    return cycle(*make_multigrid(a), a.rows(), 1);
  };
  const std::vector<float> alone = result(1);
  EXPECT_TRUE(result(3) == alone);
  for_tasks(2, [&](std::size_t) { EXPECT_TRUE(result(2) == alone); });
  omp_set_num_threads(threads);
}

TEST(Multigrid, UsesAGivenHierarchy) {
  constexpr Index n = 4095;
  std::vector<Triplet> line, linear;
  for (Index i = 0; i + 1 < n; ++i)
    line.insert(line.end(), {{i, i, 1}, {i, i + 1, -1}, {i + 1, i, -1}, {i + 1, i + 1, 1}});
  line.push_back({0, 0, 1});
  for (Index i = 0; i < n; ++i)
    linear.insert(linear.end(), {{i, i / 2, 0.5}, {i, (i + 1) / 2, 0.5}});
  const SparseMatrix a = from_triplets(n, n, line);
  const std::vector hierarchy{from_triplets(n, n / 2 + 1, linear)};
  EXPECT_LE(iterations(a, *make_multigrid(a, hierarchy)), few);
  EXPECT_FALSE(cycle(*make_multigrid(a, hierarchy), n, 1) == cycle(*make_multigrid(a), n, 1));
}

} // namespace
} // namespace emi::test
