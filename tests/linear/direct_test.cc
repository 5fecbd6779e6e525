#include "matrices.h"

#include <emi/base/buffer.h>
#include <emi/base/error.h>
#include <emi/linear/batch.h>
#include <emi/linear/direct_solver.h>
#include <emi/parallel/loops.h>

#include <gtest/gtest.h>
#include <omp.h>

#include <cmath>
#include <map>
#include <numeric>
#include <random>

namespace emi::test {
namespace {

using Vector = std::vector<double>;

std::vector<Triplet> random_triplets(std::size_t rows, std::size_t columns, std::size_t count,
                                     std::mt19937 &random) {
  std::vector<Triplet> entries;
  for (const double value : random_vector(count, random()))
    entries.push_back({Index(random() % rows), Index(random() % columns), value});
  return entries;
}

/// Diagonally dominant by rows, with entries of both signs.
SparseMatrix random_dominant(std::size_t n, bool symmetric, std::mt19937 &random) {
  std::vector<Triplet> entries;
  for (const auto [i, j, value] : random_triplets(n, n, random() % (4 * n), random)) {
    entries.insert(entries.end(), {{i, j, value}, {i, i, 1}});
    if (symmetric)
      entries.insert(entries.end(), {{j, i, value}, {j, j, 1}});
  }
  for (Index i = 0; i < n; ++i)
    entries.push_back({i, i, 0.5});
  return from_triplets(n, n, entries);
}

Vector times(const SparseMatrix &a, const Vector &x) {
  Vector y(a.rows());
  multiply(a, x, y);
  return y;
}

/// Relative to the largest entry expected; a NaN wins.
double error(const Vector &x, const Vector &expected) {
  double difference = 0, size = 1e-300;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    difference = std::isnan(x[i]) ? INFINITY : std::max(difference, std::abs(x[i] - expected[i]));
    size = std::max(size, std::abs(expected[i]));
  }
  return difference / size;
}

Vector lane(const auto &batch, std::size_t k, std::size_t width) {
  Vector x(batch.size() / width);
  for (std::size_t i = 0; i < x.size(); ++i)
    x[i] = batch[i * width + k];
  return x;
}

/// The largest error of a factor's solutions in place, at both widths, against SuiteSparse.
double factor_error(const BatchFactor &factor, const SparseMatrix &a, bool symmetric) {
  DirectSolver exact(a, symmetric);
  double largest = 0;
  for (const std::size_t width : {std::size_t{1}, batch_width}) {
    Buffer<float> x(a.rows() * width);
    std::ranges::transform(random_vector(x.size(), 3), x.begin(), [](double v) { return v + 0.3; });
    const Vector b(x.begin(), x.end());
    factor.solve(x.data(), x.data(), width);
    for (std::size_t k = 0; k < width; ++k) {
      Vector expected = lane(b, k, width);
      exact.solve(expected);
      largest = std::max(largest, error(lane(x, k, width), expected));
    }
  }
  return largest;
}

// Sums of some hundred terms in each precision.
constexpr double double_rounding = 1e-13, single_rounding = 1e-5;

TEST(SparseMatrix, SumsTripletsInTheirOrderIntoAscendingColumns) {
  std::mt19937 random(1);
  for (const auto [rows, columns] : {std::array{1, 1}, {7, 900}, {1024, 5}, {5000, 30}}) {
    const std::vector<Triplet> entries = random_triplets(rows, columns, 40000, random);
    std::map<std::pair<Index, Index>, double> expected;
    for (const auto [i, j, value] : entries)
      expected[{i, j}] += value;
    const SparseMatrix a = from_triplets(rows, columns, entries);
    std::vector<std::pair<const std::pair<Index, Index>, double>> found;
    for (Index i = 0; i < a.rows(); ++i)
      for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
        found.push_back({{i, a.column[k]}, a.value[k]});
    EXPECT_TRUE(std::ranges::equal(found, expected));
  }
  EXPECT_EQ(transposed(from_triplets(0, 3, {})).rows(), 3U);
}

TEST(SparseMatrix, ProductsSumsAndTransposesActOnVectorsAsTheyShould) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 12; ++trial) {
    const std::size_t l = 1 + random() % 3000, m = 1 + random() % 3000, n = 1 + random() % 3000;
    const auto draw = [&](std::size_t rows, std::size_t columns) {
      return from_triplets(rows, columns, random_triplets(rows, columns, 6000, random));
    };
    const SparseMatrix a = draw(l, m), b = draw(m, n), c = draw(m, n);
    const Vector x = random_vector(n, trial), y = random_vector(m, trial), bx = times(b, x);
    EXPECT_LT(error(times(product(a, b), x), times(a, bx)), double_rounding);
    Vector both = times(c, x);
    std::ranges::transform(both, bx, both.begin(), std::plus());
    EXPECT_LT(error(times(sum(b, c), x), both), double_rounding);
    EXPECT_NEAR(std::inner_product(y.begin(), y.end(), bx.begin(), 0.0),
                std::inner_product(x.begin(), x.end(), times(transposed(b), y).begin(), 0.0),
                1000 * double_rounding);
  }
}

TEST(SparseMatrix, DecouplingKeepsOnlyANonzeroDiagonal) {
  const std::vector<Triplet> entries{{0, 0, 2}, {0, 1, 3}, {1, 0, 4}, {1, 1, 5}, {1, 2, 6}};
  const SparseMatrix a = decoupled(from_triplets(3, 3, entries), std::vector<Index>{0, 2});
  EXPECT_EQ(a.column, (std::vector<Index>{0, 1, 2}));
  EXPECT_EQ(a.value, (Vector{2, 5, 1}));
}

TEST(DirectSolver, RecoversRandomSolutionsAndFollowsNewValues) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 20; ++trial) {
    const bool symmetric = trial % 2 == 0;
    SparseMatrix a = random_dominant(trial < 2 ? 1 : 1 + random() % 1200, symmetric, random);
    DirectSolver solver(a, symmetric);
    const Vector expected = random_vector(a.rows(), trial);
    for (int pass = 0; pass < 2; ++pass) {
      Vector x = times(a, expected);
      solver.solve(x);
      EXPECT_LT(error(x, expected), double_rounding);
      for (double &value : a.value)
        value *= 3;
      solver.refactorise(a);
    }
  }
}

TEST(DirectSolver, CountsATridiagonalFactorExactly) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < 99; ++i)
    entries.insert(entries.end(), {{i, i, 2}, {i, i + 1, -1}, {i + 1, i, -1}, {i + 1, i + 1, 2}});
  EXPECT_EQ(factor_cost(from_triplets(100, 100, entries)).entries, 199);
}

TEST(Factors, RefuseSingularAndNonFiniteMatrices) {
  SparseMatrix poisoned = with_diagonal(laplacian({{2, 2, 2}}).matrix, std::vector<Index>{3}, NAN);
  for (const SparseMatrix &a :
       {laplacian({{2, 1, 1}}).matrix, laplacian({{20, 8, 8}, Stencil::trilinear}).matrix,
        from_triplets(2, 2, {}), poisoned})
    for (const bool symmetric : {true, false}) {
      EXPECT_THROW(DirectSolver(a, symmetric), NumericalError);
      EXPECT_THROW(BatchFactor(a, symmetric), NumericalError);
    }
}

TEST(Factors, AcceptAMatrixOfNoRows) {
  EXPECT_NO_THROW(DirectSolver(SparseMatrix(), true).solve({}));
  EXPECT_NO_THROW(BatchFactor(SparseMatrix(), true).solve(nullptr, nullptr, 1));
}

TEST(BatchFactor, AgreesWithSuiteSparseOnRandomMatrices) {
  std::mt19937 random(4);
  for (int trial = 0; trial < 40; ++trial) {
    const bool symmetric = trial % 2 == 0;
    SparseMatrix a =
        random_dominant(trial < 4 ? 1 + trial / 2 : 1 + random() % 500, symmetric, random);
    for (std::size_t k = 0; !symmetric && k < a.start[a.rows() / 2]; ++k)
      a.value[k] *= -2;
    EXPECT_LT(factor_error(BatchFactor(a, symmetric), a, symmetric), single_rounding) << trial;
  }
}

TEST(BatchFactor, KeepsSinglePrecisionOnANearlySingularCell) {
  for (const Stencil stencil : {Stencil::seven_point, Stencil::trilinear, Stencil::tetrahedra}) {
    const Laplacian cell = laplacian({.voxels{50, 9, 9}, .stencil = stencil, .jitter = 0.2});
    const SparseMatrix a = with_diagonal(cell.matrix, cell.surface, 1e-6);
    EXPECT_LT(factor_error(BatchFactor(a, true), a, true), single_rounding);
  }
}

TEST(BatchFactor, SweepsALargeFactorToTheSameBitsOnAnyNumberOfThreads) {
  const auto two_pieces = [](int x, int, int) { return x != 25; };
  const Laplacian bath = laplacian({{42, 16, 16}, Stencil::trilinear, two_pieces});
  const SparseMatrix a = decoupled(with_diagonal(bath.matrix, bath.surface, 0.1), bath.low_x);
  const BatchFactor factor(a, true);
  EXPECT_LT(factor_error(factor, a, true), single_rounding);
  const Vector b = random_vector(a.rows(), 7);
  const int threads = omp_get_max_threads();
  const auto solve = [&](int count) {
    omp_set_num_threads(count);
    std::vector<float> x(b.begin(), b.end());
    factor.solve(x.data(), x.data(), 1);
    return x;
  };
  EXPECT_TRUE(solve(1) == solve(3));
  omp_set_num_threads(threads);
}

TEST(BatchFactor, SharesAnOrderingOnlyWithTheSamePattern) {
  const Laplacian cell = laplacian({{12, 5, 5}});
  const SparseMatrix a = with_diagonal(cell.matrix, cell.surface, 1e-3), other = shuffled(a, 50);
  const BatchFactor first(with_diagonal(cell.matrix, cell.surface, 1), true), same(a, true, &first);
  EXPECT_LT(same.bytes(), first.bytes());
  EXPECT_LT(factor_error(same, a, true), single_rounding);
  EXPECT_LT(factor_error(BatchFactor(other, true, &first), other, true), single_rounding);
}

TEST(BatchFactor, GivesTheSameBitsWhenThreadsFactoriseAtOnce) {
  const Laplacian cell = laplacian({{14, 10, 10}, Stencil::trilinear});
  const SparseMatrix a = with_diagonal(cell.matrix, cell.surface, 1e-3);
  const Vector b = random_vector(a.rows(), 5);
  const auto solve = [&] {
    std::vector<float> single(b.begin(), b.end());
    BatchFactor(a, true).solve(single.data(), single.data(), 1);
    Vector x = b;
    DirectSolver(a, true).solve(x);
    x.insert(x.end(), single.begin(), single.end());
    return x;
  };
  std::vector<Vector> results(6);
  for_tasks(results.size(), [&](std::size_t k) { results[k] = solve(); });
  EXPECT_EQ(std::ranges::count(results, solve()), 6);
}

/// Adding a constant must change nothing; eighths keep that sum exact.
template <typename T>
double product_error(const SparseMatrix &a, std::size_t width) {
  Vector varying = random_vector(a.rows() * width, 6);
  Buffer<T> x(varying.size()), y(varying.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    varying[i] = std::round(80 * varying[i]) / 8;
    x[i] = varying[i] + 1e6;
    y[i] = NAN;
  }
  BatchMatrix(a).apply(x.data(), y.data(), width);
  double largest = 0;
  for (std::size_t k = 0; k < width; ++k)
    largest = std::max(largest, error(lane(y, k, width), times(a, lane(varying, k, width))));
  return largest;
}

TEST(BatchMatrix, AgreesWithCompressedRowsBesideALargeConstant) {
  const SparseMatrix
      bath = laplacian(lattice_bath(2, Stencil::trilinear)).matrix,
      tetrahedra =
          laplacian({.voxels{9, 8, 6}, .stencil = Stencil::tetrahedra, .jitter = 0.3}).matrix;
  const std::vector<Triplet> far_apart{{3, 70000, 2}, {3, 3, -2}, {4, 0, 1}, {4, 4, -1}};
  for (const SparseMatrix &a : {laplacian({{1, 1, 1}}).matrix, laplacian({{50, 3, 2}}).matrix, bath,
                                tetrahedra, shuffled(tetrahedra, 1000),
                                from_triplets(70001, 70001, far_apart), from_triplets(5, 5, {})})
    for (const std::size_t width : {std::size_t{1}, batch_width}) {
      EXPECT_LT(product_error<float>(a, width), single_rounding) << a.rows();
      EXPECT_LT(product_error<double>(a, width), double_rounding) << a.rows();
    }
}

TEST(BatchMatrix, TellsApartCoefficientsThatDifferOnlyInDoublePrecision) {
  constexpr Index n = 500;
  std::vector<Triplet> entries;
  for (Index i = 0; i + 1 < n; ++i)
    entries.insert(entries.end(), {{i, i, 1 + 1e-12 * i}, {i, i + 1, -1 - 1e-12 * i}});
  EXPECT_LT(product_error<double>(from_triplets(n, n, entries), 1), double_rounding);
}

} // namespace
} // namespace emi::test
