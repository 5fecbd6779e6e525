#pragma once

#include <emi/linear/preconditioner.h>
#include <emi/parallel/communicator.h>

#include <cstddef>
#include <functional>

namespace emi {

/// Flexible conjugate gradients from the guess in x, until |b - A x| <= relative_residual |b|.
/// apply(x, y) sets y = A x. Returns the number of iterations, and throws a NumericalError if more
/// are needed or A turns out not to be definite. On several ranks, b and y are 0 at ghosts.
std::size_t
conjugate_gradients(const std::function<void(std::span<const double>, std::span<double>)> &apply,
                    Preconditioner &m, std::span<const double> b, std::span<double> x,
                    double relative_residual, std::size_t most_iterations,
                    const Communicator &ranks = one_process());

} // namespace emi
