// Flexible conjugate gradients (Notay, SIAM J. Sci. Comput. 22:1444, 2000). Each direction is made
// conjugate to the last one explicitly, so a preconditioner in single precision does not stall it.

#include <emi/linear/conjugate_gradients.h>

#include <emi/base/buffer.h>
#include <emi/base/error.h>
#include <emi/parallel/loops.h>

#include <fmt/core.h>

#include <cassert>
#include <cmath>
#include <numeric>

namespace emi {
namespace {

template <typename Term>
double sum_over(const Communicator &ranks, std::size_t size, const Term &term) {
  return ranks.sum(sum_chunks(size, [&](std::size_t begin, std::size_t end) {
    // Terms first and sums after: GCC 12 vectorises each of these loops, but not the two as one.
    constexpr std::size_t lanes = 16;
    alignas(64) double terms[chunk_size + lanes], totals[lanes] = {};
    const Term local = term;
#pragma omp simd
    for (std::size_t i = begin; i < end; ++i)
      terms[i - begin] = local(i);
    std::fill_n(terms + (end - begin), lanes, 0.0);
    for (std::size_t i = 0; i < end - begin; i += lanes)
      for (std::size_t lane = 0; lane < lanes; ++lane)
        totals[lane] += terms[i + lane];
    return std::accumulate(totals, totals + lanes, 0.0);
  }));
}

} // namespace

std::size_t
conjugate_gradients(const std::function<void(std::span<const double>, std::span<double>)> &apply,
                    Preconditioner &m, std::span<const double> b, std::span<double> x,
                    double relative_residual, std::size_t most_iterations,
                    const Communicator &ranks) {
  assert(x.size() == b.size() && relative_residual > 0);
  const std::size_t n = b.size();
  const double size = std::sqrt(sum_over(ranks, n, [&](std::size_t i) { return b[i] * b[i]; }));
  if (size == 0) {
    std::fill(x.begin(), x.end(), 0.0);
    return 0;
  }
  Buffer<double> r(n), direction(n), image(n);
  Buffer<float> scaled(n), z(n);
  apply(x, r);
  double residual = std::sqrt(sum_over(ranks, n, [&](std::size_t i) {
    r[i] = b[i] - r[i];
    return r[i] * r[i];
  }));

  double energy = 1;
  std::size_t iteration = 0;
  for (; !(residual <= relative_residual * size); ++iteration) {
    if (iteration == most_iterations || !std::isfinite(residual) || !(energy > 0))
      throw NumericalError(
          fmt::format("Conjugate gradients stopped at a relative residual of {:.2g} after {} "
                      "iterations, short of {:.2g}.",
                      residual / size, iteration, relative_residual));
    // A residual of unit length stays within the range of single precision.
    for_chunks(n, [&, scale = 1 / residual](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i)
        scaled[i] = scale * r[i];
    });
    m.apply(scaled, z);
    const double overlap =
        sum_over(ranks, n, [&](std::size_t i) { return z[i] * image[i]; }) / energy;
    const double descent = sum_over(ranks, n, [&](std::size_t i) {
      direction[i] = z[i] - overlap * direction[i];
      return direction[i] * r[i];
    });
    apply(direction, image);
    energy = sum_over(ranks, n, [&](std::size_t i) { return direction[i] * image[i]; });
    const double step = energy > 0 ? descent / energy : 0;
    residual = std::sqrt(sum_over(ranks, n, [&](std::size_t i) {
      x[i] += step * direction[i];
      r[i] -= step * image[i];
      return r[i] * r[i];
    }));
  }
  return iteration;
}

} // namespace emi
