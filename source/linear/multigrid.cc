// A V-cycle of algebraic multigrid with Galerkin coarse matrices, Pᵀ A P. The smoother is a
// Chebyshev polynomial in the l1-scaled matrix (Baker, Falgout, Kolev and Yang, SIAM J. Sci.
// Comput. 33:2864, 2011). It needs only products, so it vectorises, and is the same on any number
// of threads or ranks. Its steps are taken in reverse on the way up, which keeps the cycle
// symmetric.

#include <emi/linear/multigrid.h>

#include "aggregation.h"
#include "panels.h"
#include "shared_levels.h"
#include "sliced_matrix.h"

#include <emi/parallel/loops.h>

#include <cassert>
#include <cmath>
#include <numbers>
#include <optional>

namespace emi {
namespace {
using Floats = simd::Vector<float>;
using Lanes = RowLanes<float>;

/// Up to here a sparse factor's solves cost no more than further levels would.
constexpr std::size_t most_direct_rows = 4000;

/// The steps of Chebyshev's iteration. Scaled by its rows' absolute sums, a matrix has no
/// eigenvalue above 1, so none needs to be estimated and the cycle is always definite.
std::vector<float> chebyshev_steps(std::size_t degree) {
  constexpr double lowest = 0.17;
  std::vector<float> steps;
  for (std::size_t k = 0; k < degree; ++k)
    steps.push_back(2 /
                    (1 + lowest + (1 - lowest) * std::cos(std::numbers::pi * (k + 0.5) / degree)));
  return steps;
}

/// Reciprocal absolute row sums. A row with only a diagonal is scaled so that `step` solves it.
Buffer<float> smoothing_weights(const SparseMatrix &a, double step) {
  Buffer<float> weights(a.rows());
  for_chunks(a.rows(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      double diagonal = 0, others = 0;
      for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
        a.column[k] == i ? diagonal = a.value[k] : others += std::abs(a.value[k]);
      if (diagonal > 0)
        weights[i] = 1 / (others > 0 ? diagonal + others : step * diagonal);
    }
  });
  return weights;
}

/// A level above the coarsest, with the way to the next. The halo is that of a's columns.
class Level {
public:
  Level(const SparseMatrix &a, const SparseMatrix &down, const SparseMatrix &up, Halo halo = {})
      : coarse_right(down.rows()), coarse_solution(down.rows()), halo(std::move(halo)),
        matrix_(a, Form::plain), restriction_(down, Form::plain), prolongation_(up, Form::plain),
        steps_(chebyshev_steps(2)), weights_(smoothing_weights(a, steps_.front())),
        spare_(a.columns) {}

  /// Smooths from zero, and restricts the residual. Each step of smoothing moves the solution to
  /// the other of two vectors: it starts in the spare one, so that an odd number end in z.
  void descend(const float *r, float *z) {
    now_ = spare_.data();
    next_ = z;
    constexpr std::size_t least_shared_rows = 16384;
    const std::size_t rows = weights_.size();
    share_out(rows, rows > least_shared_rows,
              [r, to = now_, weight = weights_.data(), step = steps_.front()](std::size_t begin,
                                                                              std::size_t end) {
                for (std::size_t i = begin; i < end; ++i)
                  to[i] = step * weight[i] * r[i];
              });
    for (std::size_t k = 1; k < steps_.size(); ++k)
      smooth(r, steps_[k]);
    halo.update_ghosts(now_);
    matrix_.multiply(now_, [r, to = next_](Lanes rows, Floats product) {
      rows.store(to, rows.load(r) - product);
    });
    restriction_.multiply(
        next_, [to = coarse_right.data()](Lanes rows, Floats product) { rows.store(to, product); });
  }

  /// Adds the coarse solution, and smooths again.
  void ascend(const float *r) {
    prolongation_.multiply(coarse_solution.data(), [z = now_](Lanes rows, Floats product) {
      rows.store(z, rows.load(z) + product);
    });
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step)
      smooth(r, *step);
  }

  Buffer<float> coarse_right, coarse_solution;
  Halo halo;

private:
  void smooth(const float *r, float step) {
    halo.update_ghosts(now_);
    matrix_.multiply(now_, [r, step, from = now_, to = next_,
                            weight = weights_.data()](Lanes rows, Floats product) {
      rows.store(to, rows.load(from) + step * rows.load(weight) * (rows.load(r) - product));
    });
    std::swap(now_, next_);
  }

  SlicedMatrix matrix_, restriction_, prolongation_;
  std::vector<float> steps_;
  Buffer<float> weights_, spare_;
  float *now_ = nullptr, *next_ = nullptr;
};

class Multigrid final : public Preconditioner {
public:
  /// Aggregates on where the given prolongations end.
  Multigrid(const SparseMatrix &finest, std::span<const SparseMatrix> given) {
    assert(finest.rows() == finest.columns);
    SparseMatrix coarse;
    const SparseMatrix *a = &finest;
    while (a->rows() > most_direct_rows) {
      const bool is_given = levels_.size() < given.size();
      const SparseMatrix own = is_given ? SparseMatrix() : smoothed_prolongation(*a);
      const SparseMatrix &up = is_given ? given[levels_.size()] : own, down = transposed(up);
      assert(up.rows() == a->rows());
      levels_.emplace_back(*a, down, up);
      coarse = galerkin_product(down, *a, up);
      a = &coarse;
    }
    coarsest_.emplace(analyse(*a), *a, MatrixKind::semi_definite);
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    cycle(0, r.data(), z.data());
  }

private:
  void cycle(std::size_t depth, const float *r, float *z) {
    if (depth == levels_.size())
      return coarsest_->solve(r, z, 1);
    Level &level = levels_[depth];
    level.descend(r, z);
    cycle(depth + 1, level.coarse_right.data(), level.coarse_solution.data());
    level.ascend(r);
  }

  std::vector<Level> levels_;
  std::optional<PanelFactor> coarsest_;
};

class SharedMultigrid final : public Preconditioner {
public:
  SharedMultigrid(const Communicator &ranks, SharedHierarchy hierarchy) : ranks_(ranks) {
    auto &[matrices, prolongations] = hierarchy;
    assert(matrices.size() == prolongations.size() + 1);
    std::vector<Halo> halos;
    for (std::size_t k = 0; k < prolongations.size(); ++k)
      halos.push_back(localise_level(ranks, matrices[k], k > 0 ? &prolongations[k - 1] : nullptr));
    for (std::size_t k = 0; k < prolongations.size(); ++k)
      levels_.emplace_back(matrices[k], transposed(prolongations[k]), prolongations[k],
                           std::move(halos[k]));

    const std::vector<std::size_t> first = ranks.offsets(matrices.back().rows());
    first_row_ = first[ranks.rank()];
    rows_ = matrices.back().rows();
    last_ = make_multigrid(gather_rows(ranks, matrices.back()));
    sums_.resize(first.back());
    right_ = Buffer<float>(first.back());
    solution_ = Buffer<float>(first.back());
  }

  void apply(std::span<const float> r, std::span<float> z) override {
    if (!levels_.empty())
      return cycle(0, r.data(), z.data());
    std::ranges::fill(right_, 0);
    std::copy_n(r.data(), rows_, &right_[first_row_]);
    solve_last(right_, solution_);
    std::copy_n(&solution_[first_row_], rows_, z.data());
  }

private:
  void cycle(std::size_t depth, const float *r, float *z) {
    Level &level = levels_[depth];
    level.descend(r, z);
    if (depth + 1 == levels_.size()) {
      solve_last(level.coarse_right, level.coarse_solution);
    } else {
      const Halo &halo = levels_[depth + 1].halo;
      halo.collect_ghosts(level.coarse_right.data());
      cycle(depth + 1, level.coarse_right.data(), level.coarse_solution.data());
      halo.update_ghosts(level.coarse_solution.data());
    }
    level.ascend(r);
  }

  /// Both vectors are whole, and the ranks' right-hand sides add up.
  void solve_last(std::span<float> r, std::span<float> z) {
    std::ranges::copy(r, sums_.begin());
    ranks_.reduce(sums_, Communicator::Operation::sum);
    std::ranges::copy(sums_, r.begin());
    last_->apply(r, z);
  }

  const Communicator &ranks_;
  std::vector<Level> levels_;
  std::unique_ptr<Preconditioner> last_;
  std::size_t first_row_ = 0, rows_ = 0; ///< This rank's, of the last level.
  std::vector<double> sums_;
  Buffer<float> right_, solution_;
};

} // namespace

std::unique_ptr<Preconditioner> make_multigrid(const Communicator &ranks,
                                               SharedHierarchy hierarchy) {
  return std::make_unique<SharedMultigrid>(ranks, std::move(hierarchy));
}

std::unique_ptr<Preconditioner> make_multigrid(const SparseMatrix &a) {
  return make_multigrid(a, {});
}

std::unique_ptr<Preconditioner> make_multigrid(const SparseMatrix &a,
                                               std::span<const SparseMatrix> prolongations) {
  return std::make_unique<Multigrid>(a, prolongations);
}

} // namespace emi
