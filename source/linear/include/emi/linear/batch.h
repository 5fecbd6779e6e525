#pragma once

#include <emi/linear/sparse_matrix.h>

#include <memory>

namespace emi {

/// A batch holds `width` vectors interleaved: entry i of vector k is at i * width + k. The width
/// is 1 or batch_width; a wide batch is aligned to 64 bytes.
inline constexpr std::size_t batch_width = 16;

/// A matrix whose rows sum to zero, applied as y_i = sum_j a_ij (x_j - x_i). That form keeps its
/// accuracy in single precision when x is nearly constant.
///
/// Several threads may apply it at once. Called outside a parallel region, it uses all threads.
class BatchMatrix {
public:
  explicit BatchMatrix(const SparseMatrix &a);
  ~BatchMatrix();

  void apply(const float *x, float *y, std::size_t width) const;
  void apply(const double *x, double *y, std::size_t width) const;

private:
  struct Entries;
  std::unique_ptr<Entries> entries_;
};

/// A sparse factorisation, computed in double precision and kept in single. Several threads may
/// construct factors, and solve with one, at once. Throws a NumericalError if singular.
/// A symmetric matrix must be definite, and any other diagonally dominant: no rows are exchanged.
class BatchFactor {
public:
  /// `like` is an earlier factor of the same pattern, whose ordering is then reused.
  BatchFactor(const SparseMatrix &a, bool symmetric, const BatchFactor *like = nullptr);
  ~BatchFactor();

  /// x may be b. Called outside a parallel region, a large factor uses all threads.
  void solve(const float *b, float *x, std::size_t width) const;
  std::size_t bytes() const;

private:
  struct Factors;
  std::unique_ptr<Factors> factors_;
};

} // namespace emi
