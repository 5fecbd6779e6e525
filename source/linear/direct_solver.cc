#include <emi/linear/direct_solver.h>

#include "pivots.h"
#include "rows.h"
#include "suite_sparse.h"

#include <emi/linear/factor_bytes.h>

#include <umfpack.h>

#include <cassert>
#include <optional>

namespace emi {
namespace {

using Long = SuiteSparse_long;

/// The diagonal of L, in the order of elimination.
std::vector<double> factor_diagonal(const cholmod_factor &l) {
  const auto *x = static_cast<const double *>(l.x);
  const auto longs = [](const void *array) { return static_cast<const Long *>(array); };
  std::vector<double> diagonal(l.n);
  if (!l.is_super)
    for (std::size_t j = 0; j < l.n; ++j)
      diagonal[j] = x[longs(l.p)[j]];
  else
    for (std::size_t s = 0; s < l.nsuper; ++s) {
      const Long first = longs(l.super)[s], height = longs(l.pi)[s + 1] - longs(l.pi)[s];
      for (Long j = first; j < longs(l.super)[s + 1]; ++j)
        diagonal[j] = x[longs(l.px)[s] + (j - first) * (height + 1)];
    }
  return diagonal;
}

void factorise_definite(Cholmod &cholmod, const SparseMatrix &a) {
  if (!cholmod.factorise(a))
    throw singular_matrix(a.rows());
  const std::vector<double> roots = factor_diagonal(*cholmod.factor), diagonal = diagonal_of(a);
  const auto *order = static_cast<const Long *>(cholmod.factor->Perm);
  for (std::size_t j = 0; j < a.rows(); ++j)
    if (!(roots[j] * roots[j] > least_pivot(a.rows()) * diagonal[order[j]]))
      throw singular_matrix(a.rows());
}

/// UMFPACK reads columns, so it is given the transpose, whose rows it then scales.
class Umfpack {
public:
  explicit Umfpack(const SparseMatrix &a) : Umfpack(transposed(a), a.rows()) {}

  void factorise(const SparseMatrix &a) {
    values_ = transposed(a).value;
    numeric_.reset();
    const SerialScope serial;
    void *numeric = nullptr;
    double info[UMFPACK_INFO];
    const Long status =
        umfpack_dl_numeric(pattern_.start.data(), pattern_.column.data(), values_.data(),
                           symbolic_.get(), &numeric, control_, info);
    numeric_.reset(numeric);
    check(status);
    if (!(info[UMFPACK_RCOND] > least_pivot(a.rows())))
      throw singular_matrix(a.rows());
  }

  void solve(std::span<double> x) {
    std::copy_n(x.begin(), right_.size(), right_.begin());
    check(umfpack_dl_wsolve(UMFPACK_A, pattern_.start.data(), pattern_.column.data(),
                            values_.data(), x.data(), right_.data(), numeric_.get(), control_,
                            nullptr, index_work_.data(), work_.data()));
  }

private:
  Umfpack(const SparseMatrix &by_columns, std::size_t n)
      : pattern_(by_columns), right_(n), work_(5 * n), index_work_(n) {
    umfpack_dl_defaults(control_);
    control_[UMFPACK_ORDERING] = UMFPACK_ORDERING_CHOLMOD;
    const auto lock = lock_metis();
    void *symbolic = nullptr;
    const Long status = umfpack_dl_symbolic(n, n, pattern_.start.data(), pattern_.column.data(),
                                            by_columns.value.data(), &symbolic, control_, nullptr);
    symbolic_.reset(symbolic);
    check(status);
  }

  void check(Long status) const {
    if (status == UMFPACK_ERROR_out_of_memory)
      throw std::bad_alloc();
    if (status == UMFPACK_WARNING_singular_matrix)
      throw singular_matrix(right_.size());
    if (status < UMFPACK_OK)
      throw NumericalError("UMFPACK failed with status " + std::to_string(status) + ".");
  }

  template <void (*release)(void **)>
  struct Free {
    void operator()(void *object) const { release(&object); }
  };

  LongPattern pattern_;
  std::vector<double> values_, right_, work_;
  std::vector<Long> index_work_;
  double control_[UMFPACK_CONTROL];
  std::unique_ptr<void, Free<umfpack_dl_free_symbolic>> symbolic_;
  std::unique_ptr<void, Free<umfpack_dl_free_numeric>> numeric_;
};

} // namespace

FactorCost factor_cost(const SparseMatrix &a) {
  Cholmod cholmod(a);
  cholmod.common.supernodal = CHOLMOD_SIMPLICIAL;
  cholmod.analyse(Ordering::minimum_degree);
  return {cholmod.common.lnz, cholmod.common.fl};
}

double direct_solver_bytes(const SparseMatrix &a, bool symmetric) {
  Cholmod cholmod(a);
  cholmod.analyse(Ordering::least_fill);
  const cholmod_factor &l = *cholmod.factor;
  const double words = l.is_super ? static_cast<double>(l.xsize + l.ssize) : 2 * cholmod.common.lnz;
  // An LU has two such triangles. Either solver also keeps the matrix's pattern.
  return 8 * (words + static_cast<double>(a.value.size())) * (symmetric ? 1 : 2);
}

/// Neither is set for a matrix of no rows.
struct DirectSolver::Factors {
  std::optional<Cholmod> cholesky;
  std::optional<Umfpack> lu;
};

DirectSolver::DirectSolver(const SparseMatrix &a, bool symmetric)
    : factors_(std::make_unique<Factors>()) {
  assert(a.rows() == a.columns);
  if (a.rows() == 0)
    return;
  if (a.value.empty())
    throw singular_matrix(a.rows());
  if (symmetric)
    factors_->cholesky.emplace(a).analyse(Ordering::least_fill);
  else
    factors_->lu.emplace(a);
  refactorise(a);
}

DirectSolver::~DirectSolver() = default;

void DirectSolver::refactorise(const SparseMatrix &a) {
  if (factors_->cholesky)
    factorise_definite(*factors_->cholesky, a);
  else if (factors_->lu)
    factors_->lu->factorise(a);
}

void DirectSolver::solve(std::span<double> x) {
  if (factors_->cholesky)
    factors_->cholesky->solve(x);
  else if (factors_->lu)
    factors_->lu->solve(x);
}

} // namespace emi
