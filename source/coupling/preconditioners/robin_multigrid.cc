#include "robin_multigrid.h"

#include <emi/base/buffer.h>
#include <emi/linear/batch.h>
#include <emi/linear/multigrid.h>
#include <emi/parallel/loops.h>

#include <cassert>
#include <cmath>

namespace emi {
namespace {

/// The rows that have entries, ascending.
std::vector<Index> occupied_rows(const SparseMatrix &a) {
  std::vector<Index> rows;
  for (Index i = 0; i < a.rows(); ++i)
    if (a.start[i] < a.start[i + 1])
      rows.push_back(i);
  return rows;
}

/// With each row's absolute sum on its diagonal, so that it bounds the matrix from above.
SparseMatrix lumped(const SparseMatrix &a) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < a.rows(); ++i)
    for (std::size_t k = a.start[i]; k < a.start[i + 1]; ++k)
      entries.push_back({i, i, std::abs(a.value[k])});
  return from_triplets(a.rows(), a.columns, entries);
}

SparseMatrix restricted(const SparseMatrix &a, std::span<const Index> unknowns) {
  std::vector<Triplet> ones;
  for (Index k = 0; k < unknowns.size(); ++k)
    ones.push_back({k, unknowns[k], 1});
  const SparseMatrix selection = from_triplets(unknowns.size(), a.rows(), ones);
  return product(product(selection, a), transposed(selection));
}

/// A symmetric multiplicative Schwarz method: exact solves on the band of unknowns that the Robin
/// term couples, between cycles for a matrix in which that term is lumped.
class BandedCycle final : public Preconditioner {
public:
  BandedCycle(const SparseMatrix &stiffness, const SparseMatrix &robin_term)
      : matrix_(sum(stiffness, robin_term)), band_(occupied_rows(robin_term)),
        factor_(restricted(matrix_, band_), true),
        cycle_(make_multigrid(sum(stiffness, lumped(robin_term)))), on_band_(band_.size()),
        residual_(matrix_.rows()), correction_(matrix_.rows()) {}

  void apply(std::span<const float> r, std::span<float> z) override {
    std::ranges::fill(z, 0);
    solve_band(r, z);
    // The block LDU relies on it to carry the bath's potential into the cell, which one cycle does
    // badly.
    constexpr int cycles = 3;
    for (int k = 0; k < cycles; ++k) {
      for_chunks(z.size(), [&](std::size_t begin, std::size_t end) {
        for (std::size_t i = begin; i < end; ++i)
          residual_[i] = residual(i, r, z);
      });
      cycle_->apply(residual_, correction_);
      std::transform(z.begin(), z.end(), correction_.data(), z.begin(), std::plus<>());
      solve_band(r, z);
    }
  }

private:
  float residual(std::size_t row, std::span<const float> r, std::span<const float> z) const {
    double rest = r[row];
    for (std::size_t k = matrix_.start[row]; k < matrix_.start[row + 1]; ++k)
      rest -= matrix_.value[k] * z[matrix_.column[k]];
    return static_cast<float>(rest);
  }

  void solve_band(std::span<const float> r, std::span<float> z) {
    for_chunks(band_.size(), [&](std::size_t begin, std::size_t end) {
      for (std::size_t k = begin; k < end; ++k)
        on_band_[k] = residual(band_[k], r, z);
    });
    factor_.solve(on_band_.data(), on_band_.data(), 1);
    for (std::size_t k = 0; k < band_.size(); ++k)
      z[band_[k]] += on_band_[k];
  }

  SparseMatrix matrix_;
  std::vector<Index> band_;
  BatchFactor factor_;
  std::unique_ptr<Preconditioner> cycle_;
  Buffer<float> on_band_, residual_, correction_;
};

} // namespace

std::unique_ptr<Preconditioner> make_robin_multigrid(const SparseMatrix &stiffness,
                                                     const SparseMatrix &robin_term) {
  assert(robin_term.rows() == stiffness.rows());
  double coupling = 0, conduction = 0;
  for (const Index i : occupied_rows(robin_term)) {
    for (std::size_t k = robin_term.start[i]; k < robin_term.start[i + 1]; ++k)
      coupling += robin_term.column[k] == i ? 0 : std::abs(robin_term.value[k]);
    for (std::size_t k = stiffness.start[i]; k < stiffness.start[i + 1]; ++k)
      conduction += stiffness.column[k] == i ? stiffness.value[k] : 0;
  }
  if (coupling > conduction)
    return std::make_unique<BandedCycle>(stiffness, robin_term);
  return make_multigrid(sum(stiffness, robin_term));
}

} // namespace emi
