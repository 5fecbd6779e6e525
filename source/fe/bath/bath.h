#pragma once

#include "elements/stiffness.h"
#include "keys.h"

#include <emi/base/log.h>
#include <emi/tissue/tissue.h>

namespace emi {

/// As the log names it.
std::string in_words(BathSolverChoice solver);

/// The inverse of a symmetric positive definite matrix, through its cached factor.
std::unique_ptr<Preconditioner> make_factor(const SparseMatrix &a);

struct BathParts {
  Stiffness stiffness;
  std::vector<Point> position;  ///< Of each unknown.
  std::vector<Index> component; ///< The connected component of each unknown, numbered from 0.
  std::vector<Index> fixed;     ///< In any order.
  std::optional<double>
      factor_entries{}; ///< From count_factor_entries(), if that was called ahead.
};

/// Whether make_bath() chooses the preconditioner of such a bath by the size of its factor.
bool chooses_by_factor(std::size_t unknowns, const ElementSettings &settings);
/// That takes a while, on one thread.
double count_factor_entries(const SparseMatrix &stiffness, std::span<const Index> fixed);

std::unique_ptr<Bath> make_bath(BathParts parts, const ElementSettings &settings, Log &log);

} // namespace emi
