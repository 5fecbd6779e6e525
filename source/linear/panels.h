#pragma once

#include "simd.h"

#include <emi/base/buffer.h>
#include <emi/linear/sparse_matrix.h>

#include <memory>

namespace emi {

inline constexpr std::size_t widest_panel = simd::lanes<float>;

/// Neighbouring columns of a triangular factor that share their rows: a dense block, stored row by
/// row. Its first `width` rows are its own columns.
struct Panel {
  Index width, height;
  std::size_t rows, values; ///< Where they start.
};

/// A connected part of the elimination tree, which one thread solves. It works on its own copies of
/// its ancestors' rows, so that it shares nothing with the other branches of its stage.
struct Branch {
  std::vector<Panel> panels;
  std::vector<Index> copied; ///< The rows whose copies are numbered from first_copy on.
  std::size_t first_copy = 0, values = 0;
};

/// The pattern of Cholesky's factor of A + Aᵀ, after a reordering that keeps it small.
struct PanelStructure {
  std::vector<Index> order; ///< The unknown that is eliminated at each step.
  std::vector<Panel> panels;
  std::vector<Index> rows; ///< Ascending. The panels of a supernode share one list.
  std::size_t values = 0;
  std::uint64_t fingerprint = 0; ///< Of A's pattern.

  /// Only for a large factor: its branches by depth, and `rows` as they see them.
  std::vector<std::vector<Branch>> stages;
  std::vector<Index> branch_rows;
  std::size_t copies = 0;

  /// The panel that eliminates each step.
  std::vector<Index> owners() const;
};

/// Returns `known` if that was made for this pattern.
std::shared_ptr<const PanelStructure> analyse(const SparseMatrix &a,
                                              std::shared_ptr<const PanelStructure> known = {});

enum class MatrixKind {
  definite,
  semi_definite, ///< Any solution will do; it is zero in empty rows.
  dominant       ///< Not symmetric, but safe to eliminate without exchanging rows.
};

/// A = L U. A panel with diagonal block D over the rest B is stored as D⁻¹ over -B D⁻¹, which turns
/// its step of a substitution into one product.
struct PanelFactor {
  PanelFactor(std::shared_ptr<const PanelStructure> pattern, const SparseMatrix &a,
              MatrixKind kind);

  void solve(const float *b, float *x, std::size_t width) const;

  std::shared_ptr<const PanelStructure> structure;
  /// L, and Uᵀ unless that is L. A whole register can be loaded from any entry.
  Buffer<float> lower, upper;
};

} // namespace emi
