#pragma once

#include "layout.h"

namespace emi {

/// The transpose of a jump operator, kept by unknown so that no two threads write to one place.
class TransposedJump {
public:
  /// One side of the interface points from `first` on, with the sign that it has in the jump.
  struct Side {
    const Trace &trace;
    std::size_t first;
    double sign;
  };
  TransposedJump() = default;
  TransposedJump(std::size_t unknowns, const std::vector<Side> &sides);

  /// y += Jᵀ current for the unknowns in [begin, end); y[0] is unknown `begin`.
  template <typename T>
  void add(std::size_t begin, std::size_t end, const double *current, T *y) const {
    const auto first = std::ranges::lower_bound(unknown_, begin) - unknown_.begin();
    const auto last = std::ranges::lower_bound(unknown_, end) - unknown_.begin();
    add_terms(first, last, current, y, begin);
  }

  /// The same for all unknowns, on all threads.
  template <typename T>
  void add(const double *current, T *y) const {
    // A chunk's bound moves on to the next unknown's first term.
    const auto bound = [&](std::size_t k) {
      while (k > 0 && k < unknown_.size() && unknown_[k] == unknown_[k - 1])
        ++k;
      return k;
    };
    for_chunks(unknown_.size(), [&](std::size_t begin, std::size_t end) {
      add_terms(bound(begin), bound(end), current, y, 0);
    });
  }

private:
  template <typename T>
  void add_terms(std::size_t first, std::size_t last, const double *current, T *y,
                 std::size_t origin) const {
    if (weight_.empty())
      for (std::size_t k = first; k < last; ++k)
        y[unknown_[k] - origin] += static_cast<T>(sign_[k] * current[point_[k]]);
    else
      for (std::size_t k = first; k < last; ++k)
        y[unknown_[k] - origin] += static_cast<T>(weight_[k] * current[point_[k]]);
  }

  std::vector<Index> unknown_, point_;
  std::vector<signed char> sign_; ///< Stands for the weights where all are 1 or -1.
  std::vector<double> weight_;
};

/// The interface's traces, in the solver's layout.
struct Jumps {
  Jumps(const Tissue &tissue, const Layout &layout);

  /// Calls visit(p, value inside, value outside) for the points in [begin, end).
  template <typename T, typename Visit>
  void for_points(std::size_t begin, std::size_t end, const Vector<T> &x,
                  const Visit &visit) const {
    const std::size_t middle = std::clamp(membrane_points, begin, end);
    const T *cells = x.cells.data(), *bath = x.bath.data();
    if (nodal) {
      const Index *in = inner.index.data(), *out = outer.index.data(), *far = across.index.data();
      for (std::size_t p = begin; p < middle; ++p)
        visit(p, cells[in[p]], bath[out[p]]);
      for (std::size_t p = middle; p < end; ++p)
        visit(p, cells[in[p]], cells[far[p - membrane_points]]);
      return;
    }
    for (std::size_t p = begin; p < middle; ++p)
      visit(p, inner.value(p, cells), outer.value(p, bath));
    for (std::size_t p = middle; p < end; ++p)
      visit(p, inner.value(p, cells), across.value(p - membrane_points, cells));
  }

  std::size_t membrane_points = 0, points = 0;
  Trace inner;  ///< All points, from the cells.
  Trace outer;  ///< Membrane points, from the bath.
  Trace across; ///< Disc points, from the cells.
  bool nodal = true;
  TransposedJump to_cells, to_bath;
};

} // namespace emi
