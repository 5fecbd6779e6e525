#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <vector>

namespace emi {

/// Loops are cut into chunks of this size whatever the number of threads, so that a sum comes out
/// the same on any number of them.
inline constexpr std::size_t chunk_size = 2048;

/// Calls body(begin, end) over [0, size) on all threads. The body must not throw.
template <typename Body>
void for_chunks(std::size_t size, const Body &body) {
#pragma omp parallel for schedule(static) if (size > 2 * chunk_size)
  for (std::size_t begin = 0; begin < size; begin += chunk_size)
    body(begin, std::min(size, begin + chunk_size));
}

/// Folds the results of body(begin, end) with `combine`, in a fixed order.
template <typename T, typename Body, typename Combine>
T reduce_chunks(std::size_t size, T result, const Body &body, const Combine &combine) {
  std::vector<T> parts((size + chunk_size - 1) / chunk_size);
  for_chunks(size, [&](std::size_t begin, std::size_t end) {
    parts[begin / chunk_size] = body(begin, end);
  });
  for (const T &part : parts)
    result = combine(result, part);
  return result;
}

template <typename Body>
double sum_chunks(std::size_t size, const Body &body) {
  return reduce_chunks(size, 0.0, body, std::plus<>());
}

/// The largest of non-negative results; a NaN wins.
template <typename Body>
double max_chunks(std::size_t size, const Body &body) {
  return reduce_chunks(size, 0.0, body, [](double a, double b) { return a < b || b != b ? b : a; });
}

/// Runs task(0) ... task(count - 1), of uneven cost, on all threads. If some throw, the exception
/// of the lowest one is thrown on. A single task runs outside any parallel region, so that it can
/// use the threads itself.
void for_tasks(std::size_t count, const std::function<void(std::size_t)> &task);

} // namespace emi
