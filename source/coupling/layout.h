#pragma once

#include <emi/base/buffer.h>
#include <emi/parallel/loops.h>
#include <emi/tissue/distribution.h>

namespace emi {

/// Cells that share one factor.
struct Group {
  Index shape = 0;
  std::vector<Index> cells;
  bool large = false; ///< Too large to factorise.
};

/// Cells of one group whose unknowns are interleaved, so that each is a SIMD lane.
struct Batch {
  Index group = 0;
  std::size_t offset = 0, rows = 0, width = 1;
  std::vector<Index> cells;

  std::size_t size() const { return rows * width; }
};

/// Where the solver keeps each cell's unknowns: the "slots" of the cells' part of a vector.
class Layout {
public:
  /// Each cell on its own, in the tissue's order.
  explicit Layout(const Tissue &tissue);
  /// Cells of one shape and class in batches, the costliest first.
  Layout(const Tissue &tissue, std::span<const std::uint64_t> cell_class, double largest_factor);

  std::vector<Group> groups;
  std::vector<Batch> batches;
  /// Other ranks' cells that have ghosts here. Their slots are those from `own_size` on.
  std::vector<Batch> ghosts;
  std::size_t size = 0, own_size = 0;

  /// The slot of a cell's own unknown number `local`.
  std::size_t slot(Index cell, std::size_t local) const {
    return first_slot_[cell] + local * stride_[cell];
  }

  /// Calls work(number of a batch) on all threads. Large cells come one at a time, outside any
  /// parallel region.
  void for_batches(const std::function<void(std::size_t)> &work) const;

private:
  void place_batches(const Tissue &tissue);

  std::vector<std::size_t> first_slot_, stride_;
};

/// A value for each unknown.
template <typename T>
struct Vector {
  Buffer<T> cells, bath;

  Buffer<T> &part(int k) { return k == 0 ? cells : bath; }
  const Buffer<T> &part(int k) const { return k == 0 ? cells : bath; }
};

/// Calls body(x[i], y[i], ...) for each unknown i, on all threads.
template <typename Body, typename First, typename... Others>
void for_entries(const Body &body, First &first, Others &...others) {
  for (int k = 0; k < 2; ++k)
    for_chunks(first.part(k).size(), [&](std::size_t begin, std::size_t end) {
      [&](const Body local, auto *...data) {
#pragma omp simd
        for (std::size_t i = begin; i < end; ++i)
          local(data[i]...);
      }(body, first.part(k).data(), others.part(k).data()...);
    });
}

/// a · b and a · c, in one pass over this rank's entries.
std::array<double, 2> dots(const Vector<float> &a, const Vector<float> &b, const Vector<float> &c);

inline double dot(const Vector<float> &a, const Vector<float> &b) {
  return dots(a, b, b)[0];
}

} // namespace emi
