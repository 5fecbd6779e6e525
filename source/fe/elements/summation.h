#pragma once

#include "stiffness.h"

#include <functional>

namespace emi {

/// What becomes of a summed matrix.
enum class Rows {
  /// It has an entry for each pair of unknowns that share an element.
  as_summed,
  /// For a stiffness: what cancels to rounding is left out, and each row sums to zero exactly.
  balanced
};

/// Takes an element's matrix, by rows, and the integral of each of its basis functions.
using AddElement =
    std::function<void(std::span<const double> matrix, std::span<const double> volume)>;
/// Calls `add` for the elements [first, last) in turn. Several threads call it at once.
using IntegrateRun =
    std::function<void(std::size_t first, std::size_t last, const AddElement &add)>;

/// A thread sums this many elements at a time, whose rows then stay in its cache.
inline constexpr std::size_t elements_per_run = 4096;

/// Sums the matrices of elements with these unknowns, out of `size`. The result is the same on any
/// number of threads.
Stiffness sum_elements(std::size_t size, std::span<const Index> unknowns, std::size_t per_element,
                       Rows rows, const IntegrateRun &integrate);

/// A stiffness that was made in another way, as Rows::balanced leaves it.
SparseMatrix balanced(SparseMatrix stiffness);

} // namespace emi
